// For a few rows, preparing the centers would take far longer than meeting them. So one pass reads
// them where they lie, whatever their type and the metric, and keeps those that may be the nearest.
#pragma once

#include <algorithm>
#include <atomic>
#include <cmath>
#include <limits>
#include <vector>

#include "qikpp/detail/rows/row_values.hpp"

namespace qikpp::detail {

// T is the type of the dense centers, and the arithmetic.
template <class T>
class RoughDistances {
 public:
  explicit RoughDistances(const Rows& rows) : rows_(rows), d_(rows.cols()) {
    for (Int row = 0; row < rows.size(); ++row) {
      if (rows.sparse()) {
        sparse_.push_back(SparseRow::of(rows, row));
        norms_.push_back(sparse_.back().squared_norm);
        continue;
      }
      dense_.resize((row + 1) * d_);
      copy_row(rows, row, &dense_[row * d_]);
      norms_.push_back(squared_length(&dense_[row * d_], d_));
    }
  }

  // The centers that are not surely farther than another from every row, in ascending order. Empty
  // if a value is out of range: the exact search then takes all centers, and names a bad one.
  std::vector<Int> possible_nearest(const MatrixView& centers, const Control& control) const {
    const Int n = rows_.size(), k = centers.rows;
    if (!std::all_of(norms_.begin(), norms_.end(), [](double x) { return x < kLargestNorm; }))
      return {};
    std::vector<Bounds> bounds(n * k);
    // The centers of a tile stay in the cache while the rows meet them.
    const Int tile = std::clamp<Int>(kTileEntries / d_, 4, kTile);
    std::atomic<bool> in_range{true};
    const double center_ns = (rows_.sparse() ? 1 : n) * nanos::row_and_center(d_, false);
    // Waking threads takes longer than a pass over centers that fit in the cache.
    const Control& threads = k * center_ns < nanos::kShortLoop ? serial() : control;
    parallel_for(k, tile, center_ns, threads, [&](Int begin, Int end, int) {
      if (!measure(centers, begin, end, bounds.data())) in_range = false;
    });
    if (!in_range) return {};
    std::vector<Int> kept;
    for (Int row = 0; row < n; ++row) {
      const Bounds* of_row = &bounds[row * k];
      double ceiling = kInfinity;
      for (Int c = 0; c < k; ++c) ceiling = std::min(ceiling, of_row[c].high);
      for (Int c = 0; c < k; ++c) {
        if (of_row[c].low <= ceiling) kept.push_back(c);
      }
    }
    std::sort(kept.begin(), kept.end());
    kept.erase(std::unique(kept.begin(), kept.end()), kept.end());
    return kept;
  }

 private:
  // No sum in float overflows below the first, and the second outweighs what underflow can take.
  static constexpr double kLargestNorm = 1e28, kSmallestNorm = 1e-28;
  // A share of the two squared norms. It covers the sums in float, and the rounding of a row or of
  // a unit vector to float.
  static constexpr double kError =
      (kPackSection + 32) * double{std::numeric_limits<float>::epsilon()};

  static constexpr Int kTileEntries = 1 << 15;

  struct Bounds {
    double low, high;  // Of a squared distance.
  };

  // Fills in the bounds of all rows for the centers [begin, end). False if one is out of range.
  bool measure(const MatrixView& centers, Int begin, Int end, Bounds* bounds) const {
    const Int count = end - begin;
    const bool cosine = rows_.metric() == Metric::cosine;
    const T* points[kTile] = {};
    double dots[kTile], norms[kTile];
    for (Int i = 0; i < count; ++i)
      points[i] =
          static_cast<const T*>(centers.data) + (begin + i) * (centers.stride / Int{sizeof(T)});
    if (rows_.sparse()) kernels_.dots_and_norms(points, count, points[0], d_, dots, norms);
    for (Int row = 0; row < rows_.size(); ++row) {
      if (rows_.sparse()) {
        for (Int i = 0; i < count; ++i) dots[i] = sparse_dot(sparse_[row], points[i]);
      } else {
        kernels_.dots_and_norms(points, count, &dense_[row * d_], d_, dots, norms);
      }
      for (Int i = 0; i < count; ++i) {
        if (!(norms[i] < kLargestNorm) || (cosine && norms[i] < kSmallestNorm)) return false;
        const double both = cosine ? 2 : norms_[row] + norms[i];
        const double distance = both - 2 * (cosine ? dots[i] / std::sqrt(norms[i]) : dots[i]);
        const double error = kError * both + kSmallestNorm;
        bounds[row * centers.rows + begin + i] = {distance - error, distance + error};
      }
    }
    return true;
  }

  static double sparse_dot(const SparseRow& row, const T* center) {
    double dot = 0;
    for (Int e = 0; e < row.size(); ++e) dot += row.values[e] * center[row.columns[e]];
    return dot;
  }

  const Kernels<T>& kernels_ = kernels<T>();
  const Rows& rows_;
  const Int d_;
  std::vector<T> dense_;
  std::vector<SparseRow> sparse_;
  std::vector<double> norms_;  // Squared.
};

}  // namespace qikpp::detail
