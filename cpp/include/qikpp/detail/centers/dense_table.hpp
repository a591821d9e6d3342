// Centers for dense rows.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>

#include "qikpp/detail/centers/center_table.hpp"

namespace qikpp::detail {

// T is their type and the arithmetic. It may be float only if the rows do not need double.
template <class T>
class DenseTable final : public MovableCenters {
 public:
  DenseTable(Int size, Int cols)
      : MovableCenters(size, cols), stride_(cols < 16 ? cols : ceil_div(cols, 16) * 16) {
    own(size);
    std::fill_n(owned_.get(), size * stride_, T{0});
  }
  // Reads a matrix of T where it lies. Such a table must stay const.
  explicit DenseTable(const MatrixView& points)
      : MovableCenters(points.rows, points.cols),
        stride_(points.stride / Int{sizeof(T)}),
        values_(static_cast<const T*>(points.data)) {}

  const T* at(Int center) const { return values_ + center * stride_; }

  // For a table that grows. Centers that are added cannot be moved.
  void reserve(Int count) {
    if (count <= capacity_) return;
    const Buffer<T> old = std::move(owned_);
    own(std::max(count, 2 * capacity_));
    std::copy_n(old.get(), size_ * stride_, owned_.get());
  }
  template <class From>
  void add(const From* point) {
    reserve(size_ + 1);
    std::copy_n(point, cols_, owned_.get() + size_++ * stride_);
  }
  void clear() { size_ = 0; }

  void get(Int center, double* out) const override { std::copy_n(at(center), cols_, out); }
  const float* floats(Int center) const override {
    if constexpr (std::is_same_v<T, float>) return at(center);
    return nullptr;
  }
  MatrixView matrix() const override { return MatrixView::dense(values_, size_, cols_, stride_); }

  void set(Int center, const double* point) override { std::copy_n(point, cols_, to_move(center)); }
  double blend(Int center, const Rows& rows, Int row, double share) override {
    return kernels_.blend(RowTile<T>(rows).load_one(row), cols_, static_cast<T>(share),
                          to_move(center));
  }

  void pairs(const Rows& rows, const Int* numbers, const Label* centers, Int n, Int each,
             double* out) const override {
    RowTile<T> tile(rows);
    const void* left[kMostPairs];
    const T* right[kMostPairs];
    Int listed = 0;
    const auto measure = [&] {
      kernels_.pairs(left, right, listed, cols_, out);
      correct_distances<T>(
          out, listed, cols_, [&](Int i) { return static_cast<const T*>(left[i]); },
          [&](Int i) { return right[i]; });
      out += std::exchange(listed, 0);
    };
    for (Int first = 0; first < n; first += tile.capacity()) {
      const Int count = std::min(tile.capacity(), n - first);
      tile.load(count, [&](Int i) { return numbers[first + i]; });
      for (Int i = 0; i < count; ++i) {
        for (Int r = 0; r < each; ++r) {
          left[listed] = tile[i];
          right[listed] = at(*centers++);
          if (++listed == kMostPairs) measure();
        }
      }
      measure();
    }
  }
  // The kernel sums at most 4096 columns in T, over four lanes or more.
  double rounding() const override {
    return (std::min<Int>(cols_, 4096) / 4 + 12) *
           static_cast<double>(std::numeric_limits<T>::epsilon());
  }

  double exact(const Rows& rows, Int row, Label center, double scale) const override {
    RowTile<T> tile(rows);
    const T *a = tile.load_one(row), *b = at(center);
    const double plain = kernels_.in_double(a, b, cols_);
    if (scale == 1 || !(plain < kTiny<double>) || sizeof(T) == 4) return plain * scale * scale;
    double sum = 0;
    for (Int j = 0; j < cols_; ++j) sum += std::pow((a[j] - b[j]) * scale, 2);
    return sum;
  }

  void accumulate(const Rows& rows, const Int* numbers, const Label* centers, const double* weights,
                  Int n, double* const* sums, double* distances) const override {
    RowTile<T> tile(rows);
    const T* anchors[kTile];
    for (Int first = 0; first < n; first += tile.capacity()) {
      const Int count = std::min(tile.capacity(), n - first);
      tile.load(
          count, [&](Int i) { return numbers[first + i]; }, 64);  // The kernel fetches the rest.
      for (Int i = 0; i < count; ++i) anchors[i] = at(centers[first + i]);
      kernels_.accumulate(tile.typed(), anchors, weights + first, sums + first, count, cols_,
                          distances + first);
    }
  }

 private:
  static constexpr Int kMostPairs = 4 * kTile;

  void own(Int capacity) {
    owned_ = allocate<T>(capacity * stride_);
    values_ = owned_.get();
    capacity_ = capacity;
  }
  T* to_move(Int center) {
    note_move(center);
    return owned_.get() + center * stride_;
  }

  const Kernels<T>& kernels_ = kernels<T>();
  Int stride_, capacity_ = 0;
  const T* values_ = nullptr;
  Buffer<T> owned_;
};

}  // namespace qikpp::detail
