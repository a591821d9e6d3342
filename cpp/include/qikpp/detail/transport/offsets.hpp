// Turns the solver's prices into offsets: a row belongs where squared distance plus offset is
// least.
#pragma once

#include <algorithm>
#include <vector>

#include "qikpp/detail/transport/transport.hpp"

namespace qikpp::detail {

// How much more the rows of one cluster would pay in another, at the least.
struct PriceGap {
  Label other;
  double gap;
};

// The solver stops as soon as its prices are optimal, which leaves one row exactly on many of the
// borders. This moves the prices a little, so that the borders pass between the rows.
inline Prices centered_prices(Transport& transport) {
  constexpr int kSweeps = 32;
  constexpr double kRounding = 1e-12;
  Prices prices = transport.dual().prices();
  const auto k = static_cast<Label>(prices.size());
  const Shipments& shipments = transport.network().shipments();
  std::vector<Label> labels(transport.positions(), -1);
  for (Int row : transport.supplies().leaders()) {
    if (shipments.supply(row) > 0 && transport.supplies().unit_weight(row) > 0)
      labels[row] = shipments.arc(row).center;
  }
  const Grouping members(labels, k);

  // Prices may move apart by less than `room` without making an unlisted arc the cheapest.
  double room = transport.cost() / static_cast<double>(transport.supplies().total());
  std::vector<std::vector<PriceGap>> outgoing(k), incoming(k);
  std::vector<int> places(k, -1);
  for (Label from = 0; from < k; ++from) {
    for (Int i = 0; i < members.size(from); ++i) {
      const ArcList& list = transport.search().of(members.of(from)[i]);
      const double own = shipments.arc(members.of(from)[i]).priced(prices);
      if (list.bound() > own * (1 + kRounding)) room = std::min(room, list.bound() - own);
      for (const Arc& arc : list) {
        if (arc.center == from) continue;
        if (places[arc.center] < 0) {
          places[arc.center] = static_cast<int>(outgoing[from].size());
          outgoing[from].push_back({arc.center, kInfinity});
        }
        double& gap = outgoing[from][places[arc.center]].gap;
        gap = std::min(gap, arc.priced(prices) - own);
      }
    }
    for (const auto& [to, gap] : outgoing[from]) {
      places[to] = -1;
      incoming[to].push_back({from, gap});
    }
  }

  // Each price in turn goes to the middle of the range in which no row comes or goes.
  std::vector<double> shifts(k);
  for (int sweep = 0; sweep < kSweeps; ++sweep) {
    transport.control().check();
    for (Label i = 0; i < k; ++i) {
      const Label c = sweep % 2 ? k - 1 - i : i;
      double lowest = -room / 3, highest = room / 3;
      for (const auto& [to, gap] : outgoing[c]) highest = std::min(highest, shifts[to] + gap);
      for (const auto& [from, gap] : incoming[c]) lowest = std::max(lowest, shifts[from] - gap);
      if (lowest < highest) shifts[c] = (lowest + highest) / 2;
    }
  }
  for (Label c = 0; c < k; ++c) prices[c] += shifts[c];
  return prices;
}

// The least is zero. They hold for rows with the average weight for their size.
inline std::vector<double> offsets_of(Prices offsets, const Supplies& supplies) {
  const double weight = supplies.mean_unit_weight();
  if (weight == 0) return std::vector<double>(offsets.size());
  const double least = *std::min_element(offsets.begin(), offsets.end());
  for (double& offset : offsets) offset = (offset - least) / weight;
  return offsets;
}

}  // namespace qikpp::detail
