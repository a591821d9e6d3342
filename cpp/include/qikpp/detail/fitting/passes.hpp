// Single passes against the caller's centers.
#pragma once

#include <vector>

#include "qikpp/detail/fitting/entry_points.hpp"
#include "qikpp/detail/labelling/prepared_centers.hpp"
#include "qikpp/detail/lloyd/partition.hpp"
#include "qikpp/detail/transport/cheapest.hpp"

namespace qikpp::detail {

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
BlockPass block_pass(const PreparedCenters& centers, const Rows& rows, bool approximate,
                     const Control& control) {
  const Int n = rows.size(), d = rows.cols(), k = centers.size();
  const Frame& frame = centers.searches(rows, control).exact().frame();
  Partition partition(frame, rows, movable_centers_at(rows, centers.points()), control);
  BlockPass pass{{}, std::vector<double>(n), 0, std::vector<double>(k * d),
                 {}, std::vector<Int>(k)};
  std::vector<Label>& labels = partition.labels();
  pass.cost =
      label_by<Label>(centers, rows, {labels.data(), pass.distances.data(), &pass.evaluations},
                      approximate, control);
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
