// Finds, or bounds, the largest and the smallest distance among distinct rows.
#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <tuple>
#include <vector>

#include "qikpp/detail/probing/make_centers.hpp"
#include "qikpp/detail/rows/norm_tree.hpp"

namespace qikpp::detail {

struct Pair {
  double distance;  // Squared.
  Int a = 0, b = 0;

  bool operator<(const Pair& other) const {
    return std::tie(distance, a, b) < std::tie(other.distance, other.a, other.b);
  }
};

// The nearest and the farthest among some pairs of distinct rows.
struct Extremes {
  Pair least{kInfinity}, most{0};

  void merge(const Extremes& other) {
    least = std::min(least, other.least);
    most = std::max(most, other.most);
  }
};

// The distance within a pair, not squared, and in double whatever the search used.
inline double length(const Rows& rows, const Pair& pair) {
  const auto center = empty_centers(rows, true);
  center->add_row(pair.a);
  double distance;
  center->to_center(pair.b, pair.b + 1, 0, &distance);
  return std::sqrt(distance);
}

// Compares each of order[first, last) with each of order[first, end), holding the former as
// centers.
inline Extremes compare_rows(Centers& centers, const std::vector<Int>& order, Int first, Int last,
                             Int end, const Control& control) {
  centers.clear();
  for (Int i = first; i < last; ++i) centers.add_row(order[i]);
  const Int stride = centers.table_stride();
  std::vector<Extremes> found(thread_count(control.threads));
  parallel_for(end - first, 32, stride * (1 + centers.distance_ns()), control,
               [&](Int begin, Int stop, int thread) {
                 const Int* rows = order.data() + first + begin;
                 std::vector<double> table((stop - begin) * stride);
                 centers.table(rows, stop - begin, table.data());
                 Extremes extremes;
                 for (Int i = 0; i < stop - begin; ++i) {
                   for (Int c = 0; c < last - first; ++c) {
                     const double distance = table[i * stride + c];
                     if (distance >= extremes.least.distance && distance <= extremes.most.distance)
                       continue;
                     if (distance >= kTiny<double>) {
                       const Pair pair{distance, rows[i], order[first + c]};
                       extremes.merge({pair, pair});
                     } else if (!centers.equals(rows[i], c)) {
                       refuse_underflow();
                     }
                   }
                 }
                 found[thread].merge(extremes);
               });
  control.check();
  for (const Extremes& extremes : found) found[0].merge(extremes);
  return found[0];
}

// The largest power of two that divides every entry. Distinct rows are at least that far apart.
inline double lattice_step(const Rows& rows, const Control& control) {
  std::vector<double> steps(thread_count(control.threads), 0x1p1000);
  parallel_for(rows.size(), 256, 3 * rows.entries_per_row(), control,
               [&](Int begin, Int end, int thread) {
                 double step = steps[thread];
                 const auto divides = [&](double value) {
                   const double count = std::abs(value / step);
                   return count >= 0x1p52 ||
                          (static_cast<double>(static_cast<Int>(count)) * step == std::abs(value));
                 };
                 for (Int row = begin; row < end; ++row) {
                   visit_stored(rows, row, [&](auto* entries, Int n) {
                     for (Int j = 0; j < n; ++j) {
                       while (entries[j] != 0 && step > 0 && !divides(entries[j])) step /= 2;
                     }
                   });
                 }
                 steps[thread] = step;
               });
  return *std::min_element(steps.begin(), steps.end());
}

inline std::vector<double> distances_from(const Centers& pivot, const Control& control) {
  const Rows& rows = pivot.rows();
  std::vector<double> distances(rows.size());
  parallel_for(rows.size(), 256, rows.read_ns(), control, [&](Int begin, Int end, int) {
    pivot.to_center(begin, end, pivot.size() - 1, distances.data() + begin);
  });
  return distances;
}

[[noreturn]] inline void refuse_one_point() {
  refuse("the aspect ratio needs at least two distinct rows");
}

// Adds a center at a random point within `reach` of `row`, from which distinct rows are unlikely to
// be equally far. For sparse rows it keeps to the columns that some row uses.
inline void add_pivot(Centers& centers, Int row, double reach) {
  const Rows& rows = centers.rows();
  Random random(0);
  const auto shake = [&](std::vector<double>& values) {
    for (double& value : values)
      value += (random.uniform() - 0.5) * reach / std::sqrt(values.size());
  };
  const SparsePattern& pattern = rows.base().pattern;
  if (!rows.sparse() || rows.cols() <= pattern.entries) {
    std::vector<double> pivot = row_values(rows, row);
    shake(pivot);
    return centers.add_point(pivot.data());
  }
  SparseRow start, pivot;
  start.load(rows, row);
  std::vector<Int>& used = pivot.columns;
  for (Int e = 0; e < pattern.entries; ++e)
    used.push_back(std::clamp<Int>(pattern.column(e), 0, rows.cols() - 1));
  std::sort(used.begin(), used.end());
  used.erase(std::unique(used.begin(), used.end()), used.end());
  for (Int column : used) {
    const auto at = std::lower_bound(start.columns.begin(), start.columns.end(), column);
    const bool stored = at != start.columns.end() && *at == column;
    pivot.values.push_back(stored ? start.values[at - start.columns.begin()] : 0);
  }
  shake(pivot.values);
  pivot.squared_norm = squared_length(pivot.values.data(), pivot.size());
  static_cast<SparseCenters&>(centers).add(std::move(pivot));
}

// Rows are sorted by their distance from a pivot and compared with their next few dozen. Any other
// two are at least as far apart as their keys. No two are farther than the two largest norms.
inline DistanceRange bound_distance_range(const Rows& rows, const NormTree& norms,
                                          std::vector<Int> order, const Control& control) {
  constexpr Int kWindow = 64;
  const double* squares = norms.masses.masses();
  const Int outermost = std::max_element(squares, squares + rows.size()) - squares;
  double radii[2] = {};
  std::partial_sort_copy(squares, squares + rows.size(), radii, radii + 2, std::greater<>());
  const double largest = (std::sqrt(radii[0]) + std::sqrt(radii[1])) * (1 + kRounding);

  const auto centers = empty_centers(rows, true);
  centers->add_row(outermost);
  const std::vector<double> across = distances_from(*centers, control);
  add_pivot(*centers, outermost, largest);
  std::vector<double> keys = distances_from(*centers, control);
  for (double& key : keys) key = std::sqrt(key);
  std::sort(order.begin(), order.end(), [&](Int a, Int b) { return keys[a] < keys[b]; });
  control.check();
  const auto same = [&](Int a, Int b) {
    if (keys[a] != keys[b]) return false;
    centers->clear();
    centers->add_row(a);
    return centers->equals(b, 0);
  };
  order.erase(std::unique(order.begin(), order.end(), same), order.end());

  const auto n = static_cast<Int>(order.size());
  Extremes seen{{kInfinity}, {*std::max_element(across.begin(), across.end())}};
  double gap = kInfinity;
  for (Int first = 0; first < n; first += kWindow) {
    const Int last = std::min(n, first + kWindow), end = std::min(n, last + kWindow);
    seen.merge(compare_rows(*centers, order, first, last, end, control));
    if (end < n)
      gap = std::min(gap, keys[order[end]] * (1 - kDoubleRounding) - keys[order[last - 1]]);
    control.report(last, n);
  }
  if (seen.least.distance == kInfinity) refuse_one_point();
  const double nearest = std::sqrt(seen.least.distance);
  const double smallest = std::max(std::min(gap, nearest), lattice_step(rows, control));
  return {largest, smallest, std::sqrt(seen.most.distance) / nearest};
}

template <class>
DistanceRange distance_range(const MatrixView& matrix, bool exact, const Control& control) {
  constexpr Int kChunk = 256;
  const Rows rows(matrix, nullptr, Metric::euclidean);
  const auto norms = measure_norms(rows, control);
  const Int n = rows.size();
  if (n < 2) refuse_one_point();
  std::vector<Int> order(n);
  std::iota(order.begin(), order.end(), 0);
  if (!exact) return bound_distance_range(rows, norms, std::move(order), control);

  const auto centers = empty_centers(rows);
  Extremes all;
  const auto pairs = [](Int count) {
    return count % 2 ? (count - 1) / 2 * count : count / 2 * (count - 1);
  };
  for (Int first = 0; first < n; first += kChunk) {
    const Int last = std::min(n, first + kChunk);
    all.merge(compare_rows(*centers, order, first, last, n, control));
    control.report(pairs(n) - pairs(n - last), pairs(n));
  }
  if (all.most.distance == 0) refuse_one_point();
  const double largest = length(rows, all.most), smallest = length(rows, all.least);
  return {largest, smallest, largest / smallest};
}

#ifdef QIKPP_COMPILED
extern template decltype(distance_range<>) distance_range<>;
#endif

}  // namespace qikpp::detail
