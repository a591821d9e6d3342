// A fixed number of centers that can be moved, and their distances to single rows.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <vector>

#include "qikpp/detail/centers/centers.hpp"
#include "qikpp/detail/centers/frame.hpp"

namespace qikpp::detail {

// Like Centers, it hides the type and layout of the rows behind calls on batches. The centers start
// at zero. Const calls, and changes to different centers, are safe from several threads.
class MovableCenters {
 public:
  virtual ~MovableCenters() = default;

  const Rows& rows() const { return rows_; }
  Int size() const { return size_; }

  virtual void get(Int center, double* out) const = 0;
  std::vector<double> point(Int center) const {
    std::vector<double> values(rows_.cols());
    get(center, values.data());
    return values;
  }
  virtual void set(Int center, const double* point) = 0;
  // Moves a center by `share` of the way to a row. The share is below 1, and may be negative.
  virtual void blend(Int center, Int row, double share) = 0;

  // out[i * each + r] becomes the squared distance from rows[i] to centers[i * each + r], for
  // `each` up to kMostEach. It may have overflowed, and errs by up to rounding() of itself +
  // tiny().
  static constexpr Int kMostEach = 8;
  virtual void pairs(const Int* rows, const Label* centers, Int n, Int each, double* out) const = 0;
  double rounding() const { return rounding_; }
  double tiny() const { return tiny_; }
  // The squared distances from one row to n centers, in double. These decide near ties.
  virtual void exact(Int row, const Label* centers, Int n, double* out) const = 0;

  // For each i, adds weights[i] * (rows[i] - anchor) to line centers[i] of `sums`, and writes
  // |rows[i] - anchor|^2. The anchor is that center for dense rows, and zero for sparse ones.
  // n is kTile at most.
  virtual void accumulate(const Int* rows, const Label* centers, const double* weights, Int n,
                          double* sums, double* distances) const = 0;

  // One pair for each row, done again in double where float cannot hold the result.
  void distances(const Int* rows, const Label* centers, Int n, double* out) const {
    pairs(rows, centers, n, 1, out);
    for (Int i = 0; i < n; ++i) {
      if (!(out[i] >= 1e8 * tiny_ && out[i] < kInfinity)) exact(rows[i], centers + i, 1, out + i);
    }
  }

  // Rough nanoseconds for one of pairs(), with the row in the cache.
  double pair_ns() const { return nanos::row_and_center(rows_.entries_per_row(), rows_.sparse()); }

 protected:
  MovableCenters(const Rows& rows, Int size, double rounding, double tiny)
      : rows_(rows), size_(size), rounding_(rounding), tiny_(tiny) {}

  const Rows& rows_;
  const Int size_;

 private:
  double rounding_, tiny_;
};

template <class T>
class MovableDenseCenters final : public MovableCenters {
 public:
  // The kernel sums at most 4096 columns in T, over four lanes or more.
  MovableDenseCenters(const Rows& rows, Int size)
      : MovableCenters(rows, size,
                       (std::min<Int>(rows.cols(), 4096) / 4 + 12) *
                           static_cast<double>(std::numeric_limits<T>::epsilon()),
                       kTiny<T>),
        kernels_(kernels<T>()),
        d_(rows.cols()),
        stride_(d_ < 16 ? d_ : ceil_div(d_, 16) * 16),
        points_(allocate<T>(size * stride_)) {
    std::fill_n(points_.get(), size * stride_, T{0});
  }

  void get(Int center, double* out) const override { std::copy_n(at(center), d_, out); }
  void set(Int center, const double* point) override { std::copy_n(point, d_, at(center)); }
  void blend(Int center, Int row, double share) override {
    kernels_.blend(RowTile<T>(rows_).load_one(row), d_, static_cast<T>(share), at(center));
  }

  void pairs(const Int* rows, const Label* centers, Int n, Int each, double* out) const override {
    RowTile<T> tile(rows_);
    const void* left[kTile * kMostEach];
    const T* right[kTile * kMostEach];
    for (Int first = 0; first < n; first += tile.capacity()) {
      const Int count = std::min(tile.capacity(), n - first);
      tile.load(count, [&](Int i) { return rows[first + i]; });
      for (Int i = 0, pair = 0; i < count; ++i) {
        for (Int r = 0; r < each; ++r, ++pair) {
          left[pair] = tile[i];
          right[pair] = at(centers[first * each + pair]);
        }
      }
      kernels_.pairs(left, right, count * each, d_, out + first * each);
    }
  }

  void exact(Int row, const Label* centers, Int n, double* out) const override {
    const Kernels<double>& wide = kernels<double>();
    RowTile<double> tile(rows_);
    tile.load_one(row);
    const Buffer<double> widened = allocate<double>(sizeof(T) == 4 ? d_ : 0);
    for (Int i = 0; i < n; ++i) {
      const double* center = widened.get();
      if constexpr (sizeof(T) == 4) {
        wide.convert[static_cast<int>(Element::float32)](at(centers[i]), d_, 1, widened.get());
      } else {
        center = at(centers[i]);
      }
      wide.pairs(tile.untyped(), &center, 1, d_, out + i);
    }
  }

  void accumulate(const Int* rows, const Label* centers, const double* weights, Int n, double* sums,
                  double* distances) const override {
    RowTile<T> tile(rows_);
    const T* anchors[kTile];
    double* lines[kTile];
    for (Int first = 0; first < n; first += tile.capacity()) {
      const Int count = std::min(tile.capacity(), n - first);
      tile.load(count, [&](Int i) { return rows[first + i]; });
      for (Int i = 0; i < count; ++i) {
        anchors[i] = at(centers[first + i]);
        lines[i] = sums + centers[first + i] * d_;
      }
      kernels_.accumulate(tile.typed(), anchors, weights + first, lines, count, d_,
                          distances + first);
    }
  }

 private:
  T* at(Int center) const { return points_.get() + center * stride_; }

  const Kernels<T>& kernels_;
  Int d_, stride_;
  Buffer<T> points_;
};

// A center is a factor times a dense vector, so that blend() takes time by the row's nonzeros.
class MovableSparseCenters final : public MovableCenters {
 public:
  MovableSparseCenters(const Rows& rows, Int size)
      : MovableCenters(rows, size, 1e-6, kTiny<double>),
        d_(rows.cols()),
        vectors_(allocate_zeros<double>(size * d_)),
        summaries_(size) {}

  void get(Int center, double* out) const override {
    for (Int j = 0; j < d_; ++j) out[j] = summaries_[center].factor * at(center)[j];
  }
  void set(Int center, const double* point) override {
    std::copy_n(point, d_, at(center));
    summaries_[center] = {1, squared_length(point, d_), d_ - std::count(point, point + d_, 0.0)};
  }
  void blend(Int center, Int row, double share) override {
    Summary& summary = summaries_[center];
    if (!(summary.factor > 1e-3 && summary.factor < 1e3)) set(center, point(center).data());
    SparseRow entries;
    entries.load(rows_, row);
    summary.factor *= 1 - share;
    for (Int e = 0; e < entries.size(); ++e) {
      double& entry = at(center)[entries.columns[e]];
      const double moved = entry + share / summary.factor * entries.values[e];
      summary.squared_norm += moved * moved - entry * entry;
      summary.nonzeros += (moved != 0) - (entry != 0);
      entry = moved;
    }
  }

  void pairs(const Int* rows, const Label* centers, Int n, Int each, double* out) const override {
    SparseRow entries;
    for (Int i = 0; i < n; ++i) {
      entries.load(rows_, rows[i]);
      for (Int r = 0; r < each; ++r) *out++ = distance(entries, *centers++);
    }
  }
  void exact(Int row, const Label* centers, Int n, double* out) const override {
    pairs(&row, centers, 1, n, out);
  }

  void accumulate(const Int* rows, const Label* centers, const double* weights, Int n, double* sums,
                  double* distances) const override {
    SparseRow entries;
    for (Int i = 0; i < n; ++i) {
      entries.load(rows_, rows[i]);
      double* line = sums + centers[i] * d_;
      for (Int e = 0; e < entries.size(); ++e)
        line[entries.columns[e]] += weights[i] * entries.values[e];
      distances[i] = entries.squared_norm;
    }
  }

 private:
  struct Summary {
    double factor = 1;
    double squared_norm = 0;  // Of the vector, as are the nonzeros.
    Int nonzeros = 0;
  };

  double* at(Int center) const { return vectors_.get() + center * d_; }

  // Differences over the row's columns, plus what is left of the center's norm. That remainder
  // cancels, so where it could matter the other columns are summed one by one.
  double distance(const SparseRow& row, Int center) const {
    if (std::isnan(row.squared_norm)) return row.squared_norm;
    const Summary& summary = summaries_[center];
    const double* vector = at(center);
    double inside = 0, covered = 0;
    Int shared = 0;
    for (Int e = 0; e < row.size(); ++e) {
      const double entry = vector[row.columns[e]], gap = row.values[e] - summary.factor * entry;
      inside += gap * gap;
      covered += entry * entry;
      shared += entry != 0;
    }
    if (shared == summary.nonzeros) return inside;
    const double square = summary.factor * summary.factor;
    const double quick = inside + square * (summary.squared_norm - covered);
    if (quick > 1e-4 * square * summary.squared_norm) return quick;
    double outside = 0;
    for (Int j = 0, e = 0; j < d_; ++j) {
      const bool in_row = e < row.size() && row.columns[e] == j;
      e += in_row;
      if (!in_row) outside += vector[j] * vector[j];
    }
    return inside + square * outside;
  }

  Int d_;
  Buffer<double> vectors_;
  std::vector<Summary> summaries_;
};

// `in_float` says that float is good enough for the centers. It is used if it is for the rows too.
inline std::unique_ptr<MovableCenters> movable_centers(const Frame& frame, Int size,
                                                       bool in_float) {
  const Rows& rows = frame.rows();
  if (size > std::numeric_limits<Label>::max() / 2) refuse("there are too many centers: ", size);
  if (rows.cols() > std::numeric_limits<Int>::max() / 64 / (size + kPack)) throw std::bad_alloc();
  if (rows.sparse()) return std::make_unique<MovableSparseCenters>(rows, size);
  if (in_float && !rows.needs_double() && std::abs(std::ilogb(frame.scale())) < 32)
    return std::make_unique<MovableDenseCenters<float>>(rows, size);
  return std::make_unique<MovableDenseCenters<double>>(rows, size);
}

}  // namespace qikpp::detail
