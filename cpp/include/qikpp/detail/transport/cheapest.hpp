// The cheapest labels that obey size limits, for given centers.
#pragma once

#include <algorithm>
#include <memory>
#include <vector>

#include "qikpp/detail/rows/gather.hpp"
#include "qikpp/detail/search/label_rows.hpp"
#include "qikpp/detail/transport/transport.hpp"

namespace qikpp::detail {

// Centers that are measured in double, whatever the rows are.
inline std::unique_ptr<const CenterSet> precise_centers(const Rows& rows,
                                                        const MatrixView& points) {
  if (rows.sparse()) return centers_at(rows, points);
  return movable_centers_at(rows, points, true);
}

inline std::vector<Int> sizes_of(const std::vector<Label>& labels, const std::vector<Int>& rows,
                                 Int k) {
  std::vector<Int> sizes(k);
  for (Int row : rows) ++sizes[labels[row]];
  return sizes;
}

inline double cheapest_labels(const Rows& rows, const MatrixView& points, const Limits& limits,
                              const Control& control, std::vector<Label>& labels);

// Rows without weight cost nothing anywhere. In the room that the others have left, this puts them
// as near their centers as can be.
inline void settle_weightless(const Rows& rows, const std::vector<Int>& present,
                              const MatrixView& points, Limits limits, const Control& control,
                              std::vector<Label>& labels) {
  std::vector<Int> weightless;
  for (Int row : present) {
    if (rows.weight(row) == 0) {
      weightless.push_back(row);
    } else {
      limits.lower[labels[row]] = std::max<Int>(0, limits.lower[labels[row]] - 1);
      --limits.upper[labels[row]];
    }
  }
  if (weightless.empty()) return;
  std::vector<Label> found;
  cheapest_labels(gather_rows(rows, weightless, nullptr), points, limits, control, found);
  for (std::size_t i = 0; i < found.size(); ++i) labels[weightless[i]] = found[i];
}

// Returns their cost. If the nearest centers obey the limits, those are the labels.
inline double cheapest_labels(const Rows& rows, const MatrixView& points, const Limits& limits,
                              const Control& control, std::vector<Label>& labels) {
  const std::vector<Int> all = consecutive(0, rows.size());
  labels.resize(rows.size());
  const double cost = label_rows<Label>(rows, *centers_at(rows, points), {labels.data()}, control);
  if (limits.violation(sizes_of(labels, all, points.rows)) == 0) return cost;
  const Frame frame(rows);
  const auto centers = precise_centers(rows, points);
  Transport transport(frame, rows, all, limits, control);
  transport.choices().aim_at(*centers, {});
  transport.search_all();
  transport.start([&](Int row) { return *transport.choices().of(row).begin(); });
  transport.solve();
  for (Int row : all) labels[row] = transport.label(row);
  settle_weightless(rows, all, points, limits, control, labels);
  return checked_cost(transport.cost(), rows, *centers, labels.data(), control);
}

}  // namespace qikpp::detail
