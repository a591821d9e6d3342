// Checks a caller's centers, and picks their layout and arithmetic.
#pragma once

#include <cmath>
#include <limits>
#include <memory>
#include <vector>

#include "qikpp/detail/centers/dense_table.hpp"
#include "qikpp/detail/centers/sparse_table.hpp"

namespace qikpp::detail {

// The caller's points as a matrix. `name` is used in errors, here and below.
inline MatrixView matrix_of(const Rows& rows, Points points, const char* name) {
  if (!points.sparse) {
    check_array(points.data, points.count, name);
    return MatrixView::dense(points.data, points.count, rows.cols());
  }
  MatrixView matrix = *points.sparse;
  if (!rows.sparse() || !matrix.sparse())
    refuse(name, " can be a matrix only if both it and the data are sparse");
  if (matrix.cols != rows.cols())
    refuse(name, " has ", matrix.cols, " columns, but the data has ", rows.cols());
  if (points.count < 0 || points.count > matrix.rows)
    refuse(name, " has ", matrix.rows, " rows, but its count is ", points.count);
  matrix.rows = points.count;
  return matrix;
}

// Whether a point is surely finite, not zero, and small enough for float. One kernel tells that of
// nearly every point, far sooner than a look at each entry.
template <class E>
bool has_ordinary_norm([[maybe_unused]] const E* entries, [[maybe_unused]] Int n) {
  double dot = 0, norm = 0;
  if constexpr (std::is_floating_point_v<E>)
    kernels<E>().dots_and_norms(&entries, 1, entries, n, &dot, &norm);
  return norm > 0 && norm < kLargestFloatEntry * kLargestFloatEntry / 2;
}

// Refuses points that cannot be centers. Returns whether float serves, which it does only if it
// holds them exactly: rounding a center would spoil the distances on offset data.
inline bool check_points(const Rows& rows, const MatrixView& points, const char* name) {
  const Rows given(points, nullptr, Metric::euclidean);
  bool in_float = !rows.needs_double();
  for (Int c = 0; c < given.size(); ++c) {
    visit_stored(given, c, [&](auto* entries, Int n) {
      if (has_ordinary_norm(entries, n) && (!in_float || sizeof(*entries) == sizeof(float))) return;
      check_entries(entries, n, rows.metric(), name, c);
      for (Int j = 0; j < n && in_float; ++j) {
        const double value = entries[j];
        in_float = std::abs(value) < kLargestFloatEntry && static_cast<float>(value) == value;
      }
    });
  }
  return in_float;
}

// Calls take(center, point) for each of the dense points, as the metric sees it.
template <class Take>
void each_point(const Rows& rows, const MatrixView& points, bool in_float, Take&& take) {
  const Rows given(points, nullptr, Metric::euclidean);
  std::vector<double> point(given.size() > 0 ? rows.cols() : 0);
  std::vector<float> rounded(in_float ? point.size() : 0);
  for (Int c = 0; c < given.size(); ++c) {
    if (rows.metric() == Metric::cosine && in_float) {
      copy_row(given, c, rounded.data());
      normalise(rounded.data(), rows.cols());
      std::copy(rounded.begin(), rounded.end(), point.begin());
    } else {
      copy_row(given, c, point.data());
      if (rows.metric() == Metric::cosine) normalise(point.data(), rows.cols());
    }
    take(c, point.data());
  }
}

// Adds checked points, dense or sparse, to a table for sparse rows.
template <class Set>
void add_sparse_points(const Rows& rows, const MatrixView& points, Set& set) {
  if (!points.sparse()) {
    return each_point(rows, points, false, [&](Int, const double* point) {
      set.add(SparseRow::of(point, rows.cols()));
    });
  }
  const Rows given(points, nullptr, rows.metric());
  for (Int c = 0; c < given.size(); ++c) set.add(SparseRow::of(given, c));
}

// `in_float` says that float is good enough for the centers. It is used if it is for the rows too.
inline std::unique_ptr<MovableCenters> movable_centers(const Rows& rows, Int size, bool in_float) {
  if (size > CenterTable::kMostCenters) refuse("there are too many centers: ", size);
  if (rows.cols() > std::numeric_limits<Int>::max() / 64 / (size + kPack)) throw std::bad_alloc();
  if (rows.sparse()) return std::make_unique<SparseMeans<double>>(size, rows.cols());
  if (in_float && float_suits(rows)) return std::make_unique<DenseTable<float>>(size, rows.cols());
  return std::make_unique<DenseTable<double>>(size, rows.cols());
}

// They are held in float if that is exact, unless `in_double` forbids it.
inline std::unique_ptr<MovableCenters> movable_centers_at(const Rows& rows,
                                                          const MatrixView& points,
                                                          bool in_double = false) {
  const bool in_float = check_points(rows, points, "centers") && !in_double;
  auto centers = movable_centers(rows, points.rows, in_float);
  each_point(rows, points, in_float, [&](Int c, const double* point) { centers->set(c, point); });
  return centers;
}

// Fewer rows than this meet the centers where they lie, since copying those would take longer.
constexpr Int kFewRows = 12;

// Whether dense centers, which take so many entries in packs, would dwarf sparse rows.
inline bool packs_would_dwarf(const Rows& rows, Int centers) {
  const double pack_entries = static_cast<double>(centers + kPack) * rows.cols();
  return rows.sparse() && pack_entries > std::max(4e6, 8 * rows.entries_per_row() * rows.size());
}

// Centers for one pass over these rows. They may read `points` in place.
inline std::unique_ptr<const CenterTable> centers_at(const Rows& rows, const MatrixView& points) {
  if (points.rows == 0) refuse("centers has no rows");
  // Centers that are read in place are checked as they meet a row, so there must be one.
  const bool few = rows.size() > 0 && rows.size() < kFewRows;
  if (few && rows.metric() == Metric::euclidean && !points.sparse()) {
    const bool single = points.element == Element::float32;
    if (rows.sparse() && single) return std::make_unique<SparseMeans<float>>(points);
    if (rows.sparse()) return std::make_unique<SparseMeans<double>>(points);
    if (!single) return std::make_unique<DenseTable<double>>(points);
    if (!rows.needs_double()) return std::make_unique<DenseTable<float>>(points);
  }
  if (!points.sparse() && !packs_would_dwarf(rows, points.rows))
    return movable_centers_at(rows, points);
  check_points(rows, points, "centers");
  auto centers = std::make_unique<SparsePoints>(rows.cols());
  add_sparse_points(rows, points, *centers);
  return centers;
}

}  // namespace qikpp::detail
