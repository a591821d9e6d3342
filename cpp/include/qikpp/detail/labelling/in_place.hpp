// A set of centers that avoids a copy where it can.
#pragma once

#include <memory>
#include <vector>

#include "qikpp/detail/centers/make_table.hpp"

namespace qikpp::detail {

// Checked centers for dense rows. They read `points` in place if those have the right type.
inline std::unique_ptr<const CenterTable> dense_centers(const Rows& rows,
                                                        const MatrixView& points) {
  if (points.sparse()) {
    const Rows given(points, nullptr, Metric::euclidean);
    if (points.cols > std::numeric_limits<Int>::max() / points.rows) throw std::bad_alloc();
    const Buffer<double> values = allocate_zeros<double>(points.rows * points.cols);
    for (Int c = 0; c < points.rows; ++c) copy_row(given, c, values.get() + c * points.cols);
    return movable_centers_at(rows, MatrixView::dense(values.get(), points.rows, points.cols));
  }
  if (rows.metric() == Metric::euclidean && points.rows <= CenterTable::kMostCenters) {
    const bool in_float = check_points(rows, points, "centers") && float_suits(rows);
    if (in_float && points.element == Element::float32)
      return std::make_unique<DenseTable<float>>(points);
    if (!in_float && points.element == Element::float64)
      return std::make_unique<DenseTable<double>>(points);
  }
  return movable_centers_at(rows, points);
}

}  // namespace qikpp::detail
