// Exact passes over all rows: the k-means cost and the nearest centers.
#pragma once

#include "qikpp/detail/base/system/hide_macros.hpp"

#include "qikpp/detail/fitting/entry_points.hpp"

namespace qikpp {

// The sum over rows of weight times squared distance to the nearest center. O(N k d).
inline double cost(const MatrixView& matrix, Points centers, const DataOptions& data = {},
                   const Control& control = {}) {
  const detail::Rows rows(matrix, data.weights, data.metric);
  return detail::nearest_points(rows, centers, nullptr, control);
}

// Writes each row's nearest center to labels[row]; of equally near ones, the first. Returns the
// cost, which unlike that of cost() may have overflowed or vanished. O(N k d).
//
// With size limits, as in KMeansOptions, the labels are the cheapest that obey them.
inline double assign(const MatrixView& matrix, Points centers, Int* labels,
                     const DataOptions& data = {}, const Control& control = {},
                     const std::vector<Int>& size_min = {}, const std::vector<Int>& size_max = {}) {
  detail::check_array(labels, matrix.rows, "labels");
  const detail::Rows rows(matrix, data.weights, data.metric);
  if (size_min.empty() && size_max.empty())
    return detail::nearest_points(rows, centers, labels, control);
  const detail::LimitRequest limits{{size_min.begin(), size_min.end()},
                                    {size_max.begin(), size_max.end()}};
  return detail::points_within_limits(rows, centers, limits, labels, control);
}

// The same with KMeansOptions::row_sizes, and limits that need not be whole numbers.
inline double assign(const MatrixView& matrix, Points centers, Int* labels, const DataOptions& data,
                     const Control& control, const std::vector<double>& size_min,
                     const std::vector<double>& size_max, const std::vector<double>& row_sizes) {
  detail::check_array(labels, matrix.rows, "labels");
  const detail::Rows rows(matrix, data.weights, data.metric);
  return detail::points_within_limits(rows, centers, {size_min, size_max, row_sizes}, labels,
                                      control);
}

}  // namespace qikpp

#include "qikpp/detail/base/system/restore_macros.hpp"
