// Centers for sparse rows: sparse themselves, or dense as means are.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>
#include <vector>

#include "qikpp/detail/centers/center_table.hpp"
#include "qikpp/detail/centers/sparse_block.hpp"

namespace qikpp::detail {

// A distance takes time by the row's nonzeros, as |x|^2 + |c|^2 - 2 x.c in double. That form
// cancels, so a result that is small beside the norms is computed again by from_differences().
template <class FromDifferences>
double sparse_distance(double norms, double dot, FromDifferences&& from_differences) {
  if (norms - 2 * dot > kCancellation * norms || std::isnan(norms)) return norms - 2 * dot;
  return from_differences();
}

// A table that grows, in memory by its nonzeros.
class SparsePoints final : public CenterTable {
 public:
  static constexpr Int kBlockSize = SparseBlock::kSize;

  explicit SparsePoints(Int cols) : CenterTable(0, cols) {}

  const SparseRow& at(Int center) const { return points_[center]; }
  void add(SparseRow center) {
    const Int lane = size_ % kBlockSize, first = size_ - lane;
    if (lane == 0) {
      blocks_.emplace_back(cols_, kBlockSize * center.size());
    } else if (!blocks_.back().has_room(center)) {
      Int nonzeros = center.size();
      for (Int c = first; c < size_; ++c) nonzeros += points_[c].size();
      blocks_.back() = SparseBlock(cols_, nonzeros * kBlockSize / (lane + 1));
      for (Int c = first; c < size_; ++c) blocks_.back().add(c - first, points_[c]);
    }
    blocks_.back().add(lane, center);
    points_.push_back(std::move(center));
    ++size_;
  }
  void clear() {
    blocks_.clear();
    points_.clear();
    size_ = 0;
  }

  void get(Int center, double* out) const override {
    std::fill_n(out, cols_, 0.0);
    for (Int e = 0; e < at(center).size(); ++e) out[at(center).columns[e]] = at(center).values[e];
  }
  MatrixView matrix() const override {
    return sparse_matrix(size_, cols_, [this](Int center) { return at(center); });
  }
  bool stays_sparse() const override { return true; }
  void check(Int) const override {}  // Its centers were checked as they came.

  void pairs(const Rows& rows, const Int* numbers, const Label* centers, Int n, Int each,
             double* out) const override {
    SparseRow row;
    for (Int i = 0; i < n; ++i, centers += each, out += each) {
      if (i == 0 || numbers[i] != numbers[i - 1]) row.load(rows, numbers[i]);
      for (Int r = 0; r < each;) {
        const bool block = r + kBlockSize <= each && is_block(centers + r);
        block ? to_block(row, centers[r], out + r) : void(out[r] = distance(row, centers[r]));
        r += block ? kBlockSize : 1;
      }
    }
  }
  double exact(const Rows& rows, Int row, Label center, double scale) const override {
    return from_differences(SparseRow::of(rows, row), center, scale);
  }

  double distance(const SparseRow& row, Int center) const {
    double dot = 0;
    blocks_[center / kBlockSize].add_dots<1>(row, center % kBlockSize, &dot);
    return from_dot(row, center, dot);
  }
  // To the kBlockSize centers from `first` on, which is a multiple of that.
  void to_block(const SparseRow& row, Int first, double* out) const {
    double dots[kBlockSize] = {};
    blocks_[first / kBlockSize].add_dots<kBlockSize>(row, 0, dots);
    for (Int lane = 0; lane < kBlockSize; ++lane)
      out[lane] = first + lane < size_ ? from_dot(row, first + lane, dots[lane]) : kInfinity;
  }

 private:
  static bool is_block(const Label* centers) {
    for (Int lane = 0; lane < kBlockSize; ++lane) {
      if (centers[lane] != centers[0] / kBlockSize * kBlockSize + lane) return false;
    }
    return true;
  }

  double from_differences(const SparseRow& row, Int center, double scale) const {
    double sum = 0;
    SparseRow::differences(row, at(center),
                           [&](double gap) { sum += (gap * scale) * (gap * scale); });
    return sum;
  }
  double from_dot(const SparseRow& row, Int center, double dot) const {
    return sparse_distance(row.squared_norm + at(center).squared_norm, dot,
                           [&] { return from_differences(row, center, 1); });
  }

  std::vector<SparseRow> points_;
  std::vector<SparseBlock> blocks_;  // The same centers again.
};

// A center is a factor times a dense vector of T, so that blend() takes time by the row's nonzeros.
template <class T>
class SparseMeans final : public MovableCenters {
 public:
  SparseMeans(Int size, Int cols)
      : MovableCenters(size, cols),
        owned_(allocate_zeros<T>(size * cols)),
        values_(owned_.get()),
        stride_(cols),
        summaries_(size, {1, 0, std::vector<Int>()}) {}
  // Reads a matrix of T where it lies. Such a table must stay const.
  explicit SparseMeans(const MatrixView& points)
      : MovableCenters(points.rows, points.cols),
        values_(static_cast<const T*>(points.data)),
        stride_(points.stride / Int{sizeof(T)}) {
    const std::vector<T> zero(cols_);
    for (Int c = 0; c < size_; ++c)
      summaries_.push_back({1, kernels<T>().in_double(at(c), zero.data(), cols_), {}});
  }

  void get(Int center, double* out) const override {
    for (Int j = 0; j < cols_; ++j) out[j] = summaries_[center].factor * at(center)[j];
  }
  MatrixView matrix() const override {
    return sparse_matrix(size_, cols_,
                         [this](Int c) { return SparseRow::of(point(c).data(), cols_); });
  }

  void set(Int center, const double* point) override {
    std::copy_n(point, cols_, to_move(center));
    Summary& summary = summaries_[center] = {1, squared_length(point, cols_), std::vector<Int>()};
    for (Int j = 0; j < cols_ && summary.support; ++j) {
      if (point[j] != 0) add_to_support(summary, j);
    }
  }
  double blend(Int center, const Rows& rows, Int row, double share) override {
    Summary& summary = summaries_[center];
    if (!(summary.factor > 1e-3 && summary.factor < 1e3)) set(center, point(center).data());
    const SparseRow entries = SparseRow::of(rows, row);
    const double before = distance(entries, center);
    summary.factor *= 1 - share;
    T* vector = to_move(center);
    for (Int e = 0; e < entries.size(); ++e) {
      T& entry = vector[entries.columns[e]];
      const auto moved = static_cast<T>(entry + share / summary.factor * entries.values[e]);
      summary.squared_norm += moved * moved - entry * entry;
      if (entry == 0 && summary.support) add_to_support(summary, entries.columns[e]);
      entry = moved;
    }
    return before;
  }

  void pairs(const Rows& rows, const Int* numbers, const Label* centers, Int n, Int each,
             double* out) const override {
    SparseRow entries;
    for (Int i = 0; i < n; ++i) {
      entries.load(rows, numbers[i]);
      for (Int r = 0; r < each; ++r) *out++ = distance(entries, *centers++);
    }
  }
  double exact(const Rows& rows, Int row, Label center, double scale) const override {
    const SparseRow entries = SparseRow::of(rows, row);
    return scale == 1 ? distance(entries, center) : from_differences(entries, center, scale);
  }

  void accumulate(const Rows& rows, const Int* numbers, const Label*, const double* weights, Int n,
                  double* const* sums, double* distances) const override {
    SparseRow entries;
    for (Int i = 0; i < n; ++i) {
      entries.load(rows, numbers[i]);
      for (Int e = 0; e < entries.size(); ++e)
        sums[i][entries.columns[e]] += weights[i] * entries.values[e];
      distances[i] = entries.squared_norm;
    }
  }

 private:
  struct Summary {
    double factor = 1;
    double squared_norm = 0;  // Of the vector.
    // The columns where it may not be zero, ascending. It is absent if they are many.
    std::optional<std::vector<Int>> support;
  };

  void add_to_support(Summary& summary, Int column) const {
    // Beyond this share of the columns, the list saves little time for the memory that it takes.
    constexpr double kMaxShare = 1.0 / 64;
    std::vector<Int>& support = *summary.support;
    const auto place = std::lower_bound(support.begin(), support.end(), column);
    if (place == support.end() || *place != column) support.insert(place, column);
    if (support.size() > kPack + kMaxShare * cols_) summary.support.reset();
  }

  const T* at(Int center) const { return values_ + center * stride_; }
  T* to_move(Int center) {
    note_move(center);
    return owned_.get() + center * stride_;
  }

  double distance(const SparseRow& row, Int center) const {
    const double factor = summaries_[center].factor;
    double dot = 0;
    for (Int e = 0; e < row.size(); ++e) dot += row.values[e] * at(center)[row.columns[e]];
    return sparse_distance(row.squared_norm + factor * factor * summaries_[center].squared_norm,
                           factor * dot, [&] { return from_differences(row, center, 1); });
  }

  double from_differences(const SparseRow& row, Int center, double scale) const {
    const auto square = [&](double value, Int column) {
      return std::pow((value - summaries_[center].factor * at(center)[column]) * scale, 2);
    };
    double sum = 0;
    for (Int e = 0; e < row.size(); ++e) sum += square(row.values[e], row.columns[e]);
    const std::optional<std::vector<Int>>& support = summaries_[center].support;
    const Int count = support ? support->size() : cols_;
    for (Int i = 0, e = 0; i < count; ++i) {
      const Int column = support ? (*support)[i] : i;
      while (e < row.size() && row.columns[e] < column) ++e;
      if (e == row.size() || row.columns[e] != column) sum += square(0, column);
    }
    return sum;
  }

  Buffer<T> owned_;
  const T* values_;
  Int stride_;
  std::vector<Summary> summaries_;
};

}  // namespace qikpp::detail
