// Sample-and-query access to the row norms of a data set: the structure that set-up builds.
#pragma once

#include <algorithm>
#include <vector>

#include "qikpp/detail/rows/row_values.hpp"

namespace qikpp::detail {

// A point near the weighted mean, from a few hundred evenly spread rows, so that set-up stays one
// pass. Any origin gives the right distribution; a central one gives tight bounds. Empty, standing
// for zero, if the rows are sparse.
template <class = void>
std::vector<double> choose_origin(const Rows& rows) {
  if (rows.sparse()) return {};
  if (rows.positive() == 0) return std::vector<double>(rows.cols());
  const Int d = rows.cols();
  const Int count = std::min(rows.positive(), std::clamp<Int>(rows.positive() / 128, 8, 256));
  const std::vector<double> first = row_values(rows, rows.at_weight(0));
  std::vector<double> origin(d), row(d);
  Random random(0);
  for (Int i = 0; i < count; ++i) {
    copy_row(rows, rows.at_weight((i + random.uniform()) / count), row.data());
    for (Int j = 0; j < d; ++j) origin[j] += row[j] - first[j];
  }
  for (Int j = 0; j < d; ++j) {
    origin[j] = first[j] + origin[j] / count;
    if (!rows.needs_double()) origin[j] = static_cast<float>(origin[j]);
  }
  return origin;
}

// The masses of a NormTree.
template <class = void>
SumTree norm_masses(const Rows& rows, const std::vector<double>& origin, const Control& control,
                    const char* name) {
  const bool in_float = float_suits(rows);
  const std::vector<float> narrow(origin.begin(), in_float ? origin.end() : origin.begin());
  return checked_masses(rows, control, name, [&](Int begin, Int end, double* out) {
    if (rows.sparse()) {
      SparseRow sparse;
      for (Int row = begin; row < end; ++row) {
        sparse.load(rows, row);
        out[row - begin] = sparse.squared_norm;
      }
    } else if (!in_float) {
      distances_to_point(rows, begin, end, origin.data(), out);
    } else {
      distances_to_point(rows, begin, end, narrow.data(), out);
    }
  });
}

// Leaf i is weight(i) |row i - origin|^2.
struct NormTree {
  std::vector<double> origin;
  SumTree masses;

  // The one read of the data, which also checks it. `name` is used in errors.
  static NormTree measure(const Rows& rows, std::vector<double> origin, const Control& control,
                          const char* name = "X") {
    SumTree masses = norm_masses(rows, origin, control, name);
    return {std::move(origin), std::move(masses)};
  }
};

#ifdef QIKPP_COMPILED
extern template decltype(choose_origin<>) choose_origin<>;
extern template decltype(norm_masses<>) norm_masses<>;
#endif

// From the origin that suits these rows.
inline NormTree measure_norms(const Rows& rows, const Control& control) {
  return NormTree::measure(rows, choose_origin(rows), control);
}

}  // namespace qikpp::detail
