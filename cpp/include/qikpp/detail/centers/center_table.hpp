// A table of centers, and their distances to single rows.
#pragma once

#include <algorithm>
#include <atomic>
#include <numeric>
#include <vector>

#include "qikpp/detail/rows/row_values.hpp"

namespace qikpp::detail {

inline std::vector<Label> first_labels(Int count) {
  std::vector<Label> labels(count);
  std::iota(labels.begin(), labels.end(), 0);
  return labels;
}

// Its calls take batches, and hide the type and layout of the rows. They take any rows that have
// the centers' columns and are dense or sparse as the table expects. Const calls are safe from
// several threads.
class CenterTable {
 public:
  static constexpr Int kMostCenters = Int{1} << 30;
  // Differences that are multiplied by this have squares that double holds, however small they are.
  static constexpr double kMagnifier = 0x1p600;

  virtual ~CenterTable() = default;

  Int size() const { return size_; }
  Int cols() const { return cols_; }

  virtual void get(Int center, double* out) const = 0;
  std::vector<double> point(Int center) const {
    std::vector<double> values(cols_);
    get(center, values.data());
    return values;
  }
  // Null unless the center is held in float.
  virtual const float* floats(Int) const { return nullptr; }
  // Whether dense copies of the centers would be out of all proportion.
  virtual bool stays_sparse() const { return false; }
  // The centers as rows that they can be measured against. Valid until the table changes.
  virtual MatrixView matrix() const = 0;
  // A table that reads the caller's memory has not checked it. Call this where a result is not
  // finite.
  virtual void check(Int center) const {
    check_entries(point(center).data(), cols_, Metric::euclidean, "centers", center);
  }

  // out[i * each + r] becomes the squared distance from row numbers[i] to centers[i * each + r]. It
  // errs by up to rounding() of itself, unless it is below kTiny<double> or overflows double.
  virtual void pairs(const Rows& rows, const Int* numbers, const Label* centers, Int n, Int each,
                     double* out) const = 0;
  // The same for one row and one center.
  double pair(const Rows& rows, Int row, Label center) const {
    double distance;
    pairs(rows, &row, &center, 1, 1, &distance);
    return distance;
  }
  virtual double rounding() const { return kDoubleRounding; }
  // The squared distance in double, with each difference multiplied by `scale` first. It decides
  // near ties.
  virtual double exact(const Rows& rows, Int row, Label center, double scale = 1) const = 0;
  bool equals(const Rows& rows, Int row, Label center) const {
    return exact(rows, row, center, kMagnifier) == 0;
  }

  // Whoever keeps a copy of the centers takes a checkpoint, to learn later what has moved since.
  Int checkpoint() const { return clock_++; }
  bool moved_since(Int checkpoint) const { return last_move_ > checkpoint; }
  bool moved_since(Int checkpoint, Int center) const {
    return center < static_cast<Int>(moves_.size()) && moves_[center] > checkpoint;
  }

 protected:
  CenterTable(Int size, Int cols) : size_(size), cols_(cols), moves_(size) {}

  void note_move(Int center) {
    const Int now = moves_[center] = clock_;
    if (last_move_ != now) last_move_ = now;
  }

  Int size_;
  const Int cols_;

 private:
  mutable std::atomic<Int> clock_{0};
  std::atomic<Int> last_move_{0};
  std::vector<Int> moves_;  // When each center last moved.
};

// Centers that start at zero and can be moved, different ones by different threads at once.
class MovableCenters : public CenterTable {
 public:
  virtual void set(Int center, const double* point) = 0;
  // Moves a center by `share` of the way to a row. The share is below 1, and may be negative.
  // Returns their squared distance before that, roughly.
  virtual double blend(Int center, const Rows& rows, Int row, double share) = 0;
  // For each i < n <= kTile, adds weights[i] * (row numbers[i] - anchor) to sums[i], and writes
  // |row - anchor|^2. The anchor is centers[i] for dense rows, and zero for sparse ones.
  virtual void accumulate(const Rows& rows, const Int* numbers, const Label* centers,
                          const double* weights, Int n, double* const* sums,
                          double* distances) const = 0;

 protected:
  using CenterTable::CenterTable;
};

// Rough nanoseconds for one of CenterTable::pairs, with the row in the cache.
inline double pair_ns(const Rows& rows) {
  return nanos::row_and_center(rows.entries_per_row(), rows.sparse());
}

}  // namespace qikpp::detail
