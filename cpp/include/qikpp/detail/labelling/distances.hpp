// Distances that need no search: to each row's own center, and to all centers.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "qikpp/detail/centers/make_table.hpp"
#include "qikpp/detail/labelling/entry_points.hpp"

namespace qikpp::detail {

// The root of a squared distance that was computed in T. If T could not hold that square, the
// distance is computed again from scaled differences.
template <class T>
double root_of(double squared, const Rows& rows, Int row, const CenterTable& centers,
               Label center) {
  if (squared >= kTiny<T> && squared < kInfinity) return std::sqrt(squared);
  constexpr double kScale = CenterTable::kMagnifier;
  squared = centers.exact(rows, row, center);
  if (squared < kTiny<double>) return std::sqrt(centers.exact(rows, row, center, kScale)) / kScale;
  if (squared < kInfinity) return std::sqrt(squared);
  const std::vector<double> values = row_values(rows, row), point = centers.point(center);
  double sum = 0;
  for (Int j = 0; j < rows.cols(); ++j) sum += std::pow(values[j] / kScale - point[j] / kScale, 2);
  if (!std::isfinite(sum)) refuse_values(rows, serial());
  return std::sqrt(sum) * kScale;
}

template <class>
void distances_to_labels(const Rows& rows, const MatrixView& points, const Int* labels, double* out,
                         const Control& control) {
  const auto centers = movable_centers_at(rows, points);
  parallel_for(rows.size(), kTile, rows.read_ns() + 2 * pair_ns(rows), control,
               [&](Int begin, Int end, int) {
                 for (Int row = begin; row < end; ++row) {
                   const Int label = labels[row];
                   if (label < 0 || label >= centers->size())
                     refuse("the label of row ", row, " is ", label, ", which names no center");
                   const auto center = static_cast<Label>(label);
                   out[row] = root_of<double>(centers->exact(rows, row, center), rows, row,
                                              *centers, center);
                 }
               });
}

// Calls write(row, center, distance) for all pairs. T is the arithmetic of the dense centers.
template <class T, class Write>
void each_dense_distance(const Rows& rows, const CenterTable& centers, const Control& control,
                         Write&& write) {
  const Kernels<T>& kernel = kernels<T>();
  const Int k = centers.size(), d = rows.cols(), width = kernel.block_size;
  std::vector<T> blocks(ceil_div(k, width) * width * d);
  for (Int c = 0; c < k; ++c) {
    const std::vector<double> point = centers.point(c);
    for (Int j = 0; j < d; ++j)
      blocks[(c / width * d + j) * width + c % width] = static_cast<T>(point[j]);
  }
  const double row_ns = rows.read_ns() + k * (2 + nanos::dense_distance(d, sizeof(T)));
  parallel_for(
      rows.size(), RowTile<T>(rows).capacity(), row_ns, control, [&](Int begin, Int end, int) {
        RowTile<T> tile(rows);
        tile.load_run(begin, end - begin);
        std::vector<double> squares((end - begin) * width);
        for (Int first = 0; first < k; first += width) {
          kernel.table(tile.typed(), end - begin, &blocks[first * d], 1, d, squares.data());
          for (Int row = begin; row < end; ++row) {
            const double* of_row = &squares[(row - begin) * width];
            for (auto c = static_cast<Label>(first); c < std::min(k, first + width); ++c)
              write(row, c, root_of<T>(of_row[c - first], rows, row, centers, c));
          }
        }
      });
}

// The same for sparse rows. A few centers at a time stay in the cache while the rows meet them.
template <class Write>
void each_sparse_distance(const Rows& rows, const CenterTable& centers, const Control& control,
                          Write&& write) {
  const std::vector<Label> all = first_labels(centers.size());
  for (Int first = 0; first < centers.size(); first += kPack) {
    const Int count = std::min(kPack, centers.size() - first);
    parallel_for(rows.size(), kTile, rows.read_ns() + count * pair_ns(rows), control,
                 [&](Int begin, Int end, int) {
                   double squares[kPack];
                   for (Int row = begin; row < end; ++row) {
                     centers.pairs(rows, &row, &all[first], 1, count, squares);
                     for (Int i = 0; i < count; ++i) {
                       const Label c = all[first + i];
                       write(row, c, root_of<double>(squares[i], rows, row, centers, c));
                     }
                   }
                 });
    control.check();
  }
}

template <class>
void distances_to_all(const Rows& rows, const MatrixView& points, float* floats, double* doubles,
                      const Control& control) {
  // Results in double are computed in double.
  const auto centers = movable_centers_at(rows, points, !floats);
  const auto write = [=, k = points.rows](Int row, Label center, double distance) {
    if (floats) {
      floats[row * k + center] = static_cast<float>(distance);
    } else {
      doubles[row * k + center] = distance;
    }
  };
  if (rows.sparse()) return each_sparse_distance(rows, *centers, control, write);
  if (centers->floats(0)) return each_dense_distance<float>(rows, *centers, control, write);
  each_dense_distance<double>(rows, *centers, control, write);
}

}  // namespace qikpp::detail
