// Keeps the lower bounds of the rows' lists true when prices change.
#pragma once

#include <algorithm>
#include <vector>

#include "qikpp/detail/transport/arc_search.hpp"
#include "qikpp/detail/transport/flow/shipments.hpp"

namespace qikpp::detail {

// A bound rises by the least rise of any price that it covers. A row whose bound is then below the
// priced cost of its own arc must meet all centers again. Often only a few prices have fallen far.
// If a row meets those centers, its bound need only cover the others.
inline void update_bounds(ArcSearch& search, const Shipments& shipments,
                          const std::vector<Int>& rows, const Prices& before, const Prices& now) {
  const auto k = static_cast<Int>(now.size());
  const auto rise_of = [&](Label c) { return now[c] - before[c]; };
  std::vector<Label> order = first_labels(k);
  std::stable_sort(order.begin(), order.end(),
                   [&](Label a, Label b) { return rise_of(a) < rise_of(b); });
  // How many centers a row must meet, in that order, for the rest to stay dearer than its own arc.
  const auto needed = [&](Int row) -> Int {
    const double bound = search.of(row).bound(), own = shipments.arc(row).priced(now);
    const auto is_low = [&](Label c) { return is_cheaper(bound + rise_of(c), own); };
    if (!is_low(order[0])) return 0;
    return std::partition_point(order.begin(), order.end(), is_low) - order.begin();
  };
  std::vector<Int> needs(rows.size()), counts(k + 1);
  for (std::size_t i = 0; i < rows.size(); ++i) ++counts[needs[i] = needed(rows[i])];

  // The rows that need no more than `few` meet that many. It spares them the most pairs.
  Int few = 0;
  for (Int met = 1, served = 0, most_spared = 0; met < k; ++met) {
    served += counts[met];
    if (served * (k - met) <= most_spared) continue;
    most_spared = served * (k - met);
    few = met;
  }
  std::vector<Int> meeting;
  for (std::size_t i = 0; i < rows.size(); ++i) {
    const bool meets = needs[i] > 0 && needs[i] <= few;
    search.of(rows[i]).raise_bound(rise_of(order[meets ? few : 0]));
    if (meets) meeting.push_back(rows[i]);
  }
  if (meeting.empty()) return;
  Prices open(k, kInfinity);
  for (Int i = 0; i < few; ++i) open[order[i]] = now[order[i]];
  const std::vector<ArcList> old = search.exchange(meeting, open);
  for (std::size_t i = 0; i < old.size(); ++i) search.of(meeting[i]).merge(old[i], now);
}

}  // namespace qikpp::detail
