// Reads dense rows in the arithmetic type, float or double.
#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

#include "qikpp/detail/rows/float_range.hpp"

namespace qikpp::detail {

// The most rows that are worked on together.
constexpr Int kTile = 64;

// The numbers of n rows, from `first` on.
inline std::vector<Int> consecutive(Int first, Int n) {
  std::vector<Int> numbers(n);
  std::iota(numbers.begin(), numbers.end(), first);
  return numbers;
}

template <class T>
double squared_length(const T* values, Int n) {
  double sums[4] = {};
  Int j = 0;
  for (; j + 4 <= n; j += 4) {
    for (int r = 0; r < 4; ++r) sums[r] += static_cast<double>(values[j + r]) * values[j + r];
  }
  for (; j < n; ++j) sums[0] += static_cast<double>(values[j]) * values[j];
  return (sums[0] + sums[2]) + (sums[1] + sums[3]);
}

// Scales to unit length; a zero vector turns into NaN, which the callers' checks catch. A vector
// that is of unit length already stays as it is, so a center given back still equals its row.
template <class T>
void normalise(T* values, Int n) {
  double length = squared_length(values, n);
  if (!(length > kTiny<T> && length < 1 / kTiny<T>)) {
    T largest = 0;
    for (Int j = 0; j < n; ++j) largest = std::max(largest, std::abs(values[j]));
    for (Int j = 0; j < n; ++j) values[j] /= largest;
    length = squared_length(values, n);
  }
  if (std::abs(length - 1) <= kUnitLength<T>) return;
  const auto factor = static_cast<T>(1 / std::sqrt(length));
  kernels<T>().convert[static_cast<int>(element_of<T>())](values, n, factor, values);
}

// Up to capacity() rows. They are pointed at where they lie if they are stored as T, and else
// converted into scratch space that stays in the cache.
template <class T>
class RowTile {
 public:
  explicit RowTile(const Rows& rows)
      : rows_(rows),
        in_place_(rows.element() == element_of<T>() && rows.metric() == Metric::euclidean),
        capacity_(std::clamp<Int>((Int{256 << 10} / Int{sizeof(T)} / rows.cols()) & ~3, 4, kTile)) {
  }

  Int capacity() const { return capacity_; }
  const T* operator[](Int i) const { return typed_[i]; }
  const T* const* typed() const { return typed_; }
  const void* const* untyped() const { return untyped_; }

  // Loads row_at(0) .. row_at(n - 1), and starts to fetch the first `ahead` bytes of each.
  template <class RowAt>
  void load(Int n, RowAt&& row_at, Int ahead = 512) {
    const Int warm = std::min<Int>(rows_.row_bytes(), ahead);
    for (Int i = 0; i < n; ++i) {
      untyped_[i] = rows_.dense_row(row_at(i));
      const char* row = static_cast<const char*>(untyped_[i]);
      __builtin_prefetch(row);
      for (Int byte = 64; byte < warm; byte += 64) __builtin_prefetch(row + byte);
    }
    make_typed(n);
  }
  // Loads n consecutive rows, which the processor fetches ahead by itself.
  void load_run(Int first, Int n) {
    rows_.dense_rows(first, n, untyped_);
    make_typed(n);
  }
  const T* load_one(Int row) {
    load(1, [row](Int) { return row; });
    return typed_[0];
  }

 private:
  void make_typed(Int n) {
    if (!in_place_) {
      const Int d = rows_.cols();
      make_room(scratch_, room_, n * d);
      for (Int i = 0; i < n; ++i) untyped_[i] = convert(untyped_[i], scratch_.get() + i * d);
    }
    for (Int i = 0; i < n; ++i) typed_[i] = static_cast<const T*>(untyped_[i]);
  }

  const T* convert(const void* row, T* out) const {
    const Int d = rows_.cols();
    const auto element = static_cast<int>(rows_.element());
    if (rows_.metric() == Metric::cosine && sizeof(T) == 8 && !rows_.needs_double()) {
      // The unit vector is rounded to float whatever T is, so that every reader sees the same one.
      std::vector<float> unit(d);
      kernels<float>().convert[element](row, d, 1, unit.data());
      normalise(unit.data(), d);
      std::copy(unit.begin(), unit.end(), out);
    } else {
      kernels<T>().convert[element](row, d, 1, out);
      if (rows_.metric() == Metric::cosine) normalise(out, d);
    }
    return out;
  }

  const Rows& rows_;
  bool in_place_;
  Int capacity_;
  Int room_ = 0;  // In scratch_.
  Buffer<T> scratch_;
  const void* untyped_[kTile];
  const T* typed_[kTile];
};

// The distances from rows [begin, end) to one point: the pass that set-up makes.
template <class T>
void distances_to_point(const Rows& rows, Int begin, Int end, const T* point, double* out) {
  const auto& to_point = kernels<T>().to_point;
  const auto direct = to_point[static_cast<int>(rows.element())];
  const auto the_point = [point](Int) { return point; };
  RowTile<T> tile(rows);
  if (direct && rows.metric() == Metric::euclidean) {
    constexpr Int kRun = 1024;
    const void* run[kRun];
    for (Int first = begin; first < end; first += kRun) {
      const Int n = std::min(kRun, end - first);
      rows.dense_rows(first, n, run);
      direct(run, &point, n, rows.cols(), out + (first - begin));
      correct_distances<T>(
          out + (first - begin), n, rows.cols(), [&](Int i) { return tile.load_one(first + i); },
          the_point);
    }
    return;
  }
  for (Int first = begin; first < end; first += tile.capacity()) {
    const Int n = std::min(tile.capacity(), end - first);
    tile.load(n, [first](Int i) { return first + i; });
    to_point[static_cast<int>(element_of<T>())](tile.untyped(), &point, n, rows.cols(),
                                                out + (first - begin));
    correct_distances<T>(
        out + (first - begin), n, rows.cols(), [&](Int i) { return tile[i]; }, the_point);
  }
}

}  // namespace qikpp::detail
