// Centers as a caller gets them back.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "qikpp/detail/rows/row_tile.hpp"

namespace qikpp::detail {

// Makes a point what a caller would get back: of unit length under cosine, and in float unless the
// data is double. False if that is not finite.
inline bool round_center(const Rows& rows, double* point) {
  const Int d = rows.cols();
  const bool in_float = rows.element() != Element::float64;
  if (rows.metric() == Metric::cosine) {
    const bool unit =
        in_float && std::abs(squared_length(point, d) - 1) <= kUnitLength<float> / 1.5;
    if (!unit) normalise(point, d);
  }
  if (in_float)
    std::transform(point, point + d, point, [](double x) { return static_cast<float>(x); });
  return std::all_of(point, point + d, [](double x) { return std::isfinite(x); });
}

// The same for first centers, row-major. `name` is used in errors.
inline std::vector<double> as_returned(const Rows& rows, std::vector<double> centers,
                                       const char* name) {
  for (Int c = 0; c * rows.cols() < static_cast<Int>(centers.size()); ++c) {
    if (!round_center(rows, &centers[c * rows.cols()]))
      refuse(name, " has a value in row ", c, " that is too large for the type of X");
  }
  return centers;
}

}  // namespace qikpp::detail
