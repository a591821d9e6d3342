// Single passes against the caller's centers.
#pragma once

#include <vector>

#include "qikpp/detail/fitting/entry_points.hpp"
#include "qikpp/detail/lloyd/partition.hpp"
#include "qikpp/detail/transport/cheapest.hpp"

namespace qikpp::detail {

template <class>
double nearest_points(const Rows& rows, const MatrixView& points, Int* labels,
                      const Control& control) {
  const auto centers = centers_at(rows, points);
  return labels ? label_rows<Int>(rows, *centers, {labels}, control)
                : exact_cost(rows, *centers, control);
}

template <class>
double nearest_points(const Rows& rows, Points points, Int* labels, const Control& control) {
  return nearest_points(rows, matrix_of(rows, points, "centers"), labels, control);
}

template <class>
double points_within_limits(const Rows& rows, const MatrixView& points, const LimitRequest& request,
                            Int* labels, const Control& control) {
  if (points.rows == 0) refuse("centers has no rows");
  const std::vector<Int> all = consecutive(0, rows.size());
  const Limits limits = checked_limits(request, all, points.rows);
  const Labelling found = cheapest_labels(rows, points, limits, control);
  require_limits(limits, limits.sizes(found.labels, all));
  std::copy(found.labels.begin(), found.labels.end(), labels);
  return found.cost;
}

template <class>
double points_within_limits(const Rows& rows, Points points, const LimitRequest& request,
                            Int* labels, const Control& control) {
  return points_within_limits(rows, matrix_of(rows, points, "centers"), request, labels, control);
}

template <class>
BlockPass block_pass(const Rows& rows, Points points, const Control& control) {
  const Int n = rows.size(), d = rows.cols(), k = points.count;
  if (k == 0) refuse("centers has no rows");
  const Frame frame(rows);
  Partition partition(frame, rows, movable_centers_at(rows, matrix_of(rows, points, "centers")),
                      control);
  BlockPass pass{{}, std::vector<double>(n), 0, std::vector<double>(k * d),
                 {}, std::vector<Int>(k)};
  std::vector<Label>& labels = partition.labels();
  pass.cost =
      label_rows<Label>(rows, partition.centers(), {labels.data(), pass.distances.data()}, control);
  partition.follow_labels();
  pass.labels.assign(labels.begin(), labels.end());
  for (Label label : labels) ++pass.sizes[label];
  for (Int c = 0; c < k; ++c) {
    partition.sum(c, &pass.sums[c * d]);
    pass.weights.push_back(partition.weight(c));
  }
  return pass;
}

}  // namespace qikpp::detail
