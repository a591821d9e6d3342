// The cheapest labels that obey size limits, for given centers.
#pragma once

#include <algorithm>
#include <memory>
#include <utility>
#include <vector>

#include "qikpp/detail/rows/gather.hpp"
#include "qikpp/detail/search/label_rows.hpp"
#include "qikpp/detail/transport/rounding/rounding.hpp"

namespace qikpp::detail {

// Centers that are measured in double, whatever the rows are.
inline std::unique_ptr<const CenterTable> precise_centers(const Rows& rows,
                                                          const MatrixView& points) {
  if (rows.sparse()) return centers_at(rows, points);
  return movable_centers_at(rows, points, true);
}

inline Labelling cheapest_labels(const Rows& rows, const MatrixView& points, const Limits& limits,
                                 const Control& control);

// Rows without weight cost nothing anywhere. In the room that the others have left, this puts them
// as near their centers as can be.
inline void settle_weightless(const Rows& rows, const std::vector<Int>& present,
                              const MatrixView& points, const Limits& limits,
                              const Control& control, std::vector<Label>& labels) {
  std::vector<Int> weightless, others;
  for (Int row : present)
    (rows.weight(row) == 0 && limits.size_of(row) > 0 ? weightless : others).push_back(row);
  if (weightless.empty()) return;
  Limits room{limits.lower, limits.upper, {}, limits.rounding};
  const std::vector<double> taken = limits.sizes(labels, others);
  for (Int c = 0; c < limits.clusters(); ++c) {
    room.lower[c] = std::max(0.0, limits.lower[c] * (1 - limits.rounding / 2) - taken[c]);
    room.upper[c] = std::max(0.0, limits.upper[c] * (1 + limits.rounding / 2) - taken[c]);
  }
  if (*std::max_element(room.upper.begin(), room.upper.end()) == 0) return;
  if (!limits.counts_rows()) {
    for (Int row : weightless) room.row_sizes.push_back(limits.row_sizes[row]);
  }
  const Labelling found =
      cheapest_labels(gather_rows(rows, weightless, nullptr), points, room, control);
  std::vector<Label> settled = labels;
  for (std::size_t i = 0; i < weightless.size(); ++i) settled[weightless[i]] = found.labels[i];
  // Rows of different sizes may not pack as well a second time.
  if (limits.violation(limits.sizes(settled, present)) <=
      limits.violation(limits.sizes(labels, present)))
    labels = std::move(settled);
}

// If the nearest centers obey the limits, those are the labels. Rows of different sizes get cheap
// labels rather than the cheapest, and may miss the limits.
inline Labelling cheapest_labels(const Rows& rows, const MatrixView& points, const Limits& limits,
                                 const Control& control) {
  const std::vector<Int> all = consecutive(0, rows.size());
  Labelling found{std::vector<Label>(rows.size())};
  found.cost = label_rows<Label>(rows, *centers_at(rows, points), {found.labels.data()}, control);
  found.violation = limits.violation(limits.sizes(found.labels, all));
  if (found.violation == 0) return found;
  const Frame frame(rows);
  const auto centers = precise_centers(rows, points);
  Transport transport(frame, rows, all, limits, control);
  transport.search().aim_at(*centers, {});
  transport.search_all();
  transport.start();
  transport.solve();
  found = Rounding(transport).run();
  settle_weightless(rows, all, points, limits, control, found.labels);
  found.cost = checked_cost(found.cost, rows, *centers, found.labels.data(), control);
  found.violation = limits.violation(limits.sizes(found.labels, all));
  return found;
}

}  // namespace qikpp::detail
