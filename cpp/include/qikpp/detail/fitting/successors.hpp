// Pairs the centers that a fit ends with and those that it started from, so that clusters can keep
// their numbers.
#pragma once

#include <vector>

#include "qikpp/detail/fitting/entry_points.hpp"

namespace qikpp::detail {

// For each old center, the new one that should take over its number. The result is a permutation.
// Both matrices have the same shape, and are both dense or both sparse.
//
// A fit that splits a cluster may leave its number with the half that lies far from the old center.
// So an old and a new center that are each other's nearest are paired first. Of the others, a new
// center keeps its own number if that is still free, and otherwise takes the lowest free one.
inline std::vector<Int> successors(const MatrixView& old_centers, const MatrixView& new_centers,
                                   Metric metric, const Control& control) {
  const Int k = old_centers.rows;
  std::vector<Int> nearest_new(k), nearest_old(k);
  nearest_points(Rows(old_centers, nullptr, metric), new_centers, nearest_new.data(), control);
  nearest_points(Rows(new_centers, nullptr, metric), old_centers, nearest_old.data(), control);

  constexpr Int kUnpaired = -1;
  std::vector<Int> successor(k, kUnpaired);
  std::vector<bool> taken(k);
  const auto pair_if_free = [&](Int old_center, Int new_center) {
    if (successor[old_center] != kUnpaired || taken[new_center]) return;
    successor[old_center] = new_center;
    taken[new_center] = true;
  };
  for (Int c = 0; c < k; ++c) {
    if (nearest_old[nearest_new[c]] == c) pair_if_free(c, nearest_new[c]);
  }
  for (Int c = 0; c < k; ++c) pair_if_free(c, c);
  for (Int c = 0, next = 0; c < k; ++c) {
    while (successor[c] == kUnpaired) pair_if_free(c, next++);
  }
  return successor;
}

// A row-major array with a row for each center, in which row c is row order[c] of `values`.
template <class T>
std::vector<T> reordered(const std::vector<T>& values, const std::vector<Int>& order) {
  const Int width = values.size() / order.size();
  std::vector<T> result;
  result.reserve(values.size());
  for (Int row : order)
    result.insert(result.end(), values.begin() + row * width, values.begin() + (row + 1) * width);
  return result;
}

}  // namespace qikpp::detail
