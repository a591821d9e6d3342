// Picks the layout and arithmetic of the sampler's centers.
#pragma once

#include <memory>

#include "qikpp/detail/probing/dense_centers.hpp"
#include "qikpp/detail/probing/entry_points.hpp"
#include "qikpp/detail/probing/sparse_centers.hpp"

namespace qikpp::detail {

template <class = void>
std::unique_ptr<Centers> empty_centers(const Rows& rows, bool force_double = false) {
  if (rows.sparse()) return std::make_unique<SparseCenters>(rows);
  if (force_double || !float_suits(rows)) return std::make_unique<DenseCenters<double>>(rows);
  return std::make_unique<DenseCenters<float>>(rows);
}

// Centers at the caller's points. Sparse ones are never made dense.
template <class>
std::unique_ptr<Centers> make_centers(const Rows& rows, Points points, const char* name) {
  const MatrixView matrix = matrix_of(rows, points, name);
  const bool in_float = check_points(rows, matrix, name);
  if (rows.sparse()) {
    auto centers = std::make_unique<SparseCenters>(rows);
    add_sparse_points(rows, matrix, *centers);
    return centers;
  }
  auto centers = empty_centers(rows, !in_float);
  centers->reserve(points.count);
  each_point(rows, matrix, in_float, [&](Int, const double* point) { centers->add_point(point); });
  return centers;
}

#ifdef QIKPP_COMPILED
extern template decltype(empty_centers<>) empty_centers<>;
extern template decltype(make_centers<>) make_centers<>;
#endif

}  // namespace qikpp::detail
