// Kernels that run along a row: conversion, a check of range, and the distance between two rows.
// Included once for each instruction set; see vectors.hpp.

template <class T, class E>
QIKPP_TARGET void convert(const void* row, Int d, T factor, T* out) {
  const E* entries = static_cast<const E*>(row);
  Int j = 0;
  for (; j + kLanes<T> <= d; j += kLanes<T>) {
    const Vec<T> vector = load<T>(entries + j) * factor;
    std::memcpy(out + j, &vector, kBytes);
  }
  for (; j < d; ++j) out[j] = static_cast<T>(entries[j]) * factor;
}

// As integers, doubles that are not negative keep their order, and NaN comes last. So a value is
// out of range if one of its two differences from the limits has the top bit set.
QIKPP_TARGET inline bool all_within(const double* values, Int n, double low, double high) {
  // It runs between kernels on narrower vectors, which a few 64-byte instructions would slow down.
  if constexpr (kBytes == 64) return half_width::all_within(values, n, low, high);
  using Bits = std::uint64_t;
  Bits least, most, outside = 0;
  std::memcpy(&least, &low, sizeof least);
  std::memcpy(&most, &high, sizeof most);
  Vec<Bits> lanes{};
  Int i = 0;
  for (; i + kLanes<Bits> <= n; i += kLanes<Bits>) {
    Vec<Bits> bits;
    std::memcpy(&bits, values + i, kBytes);
    lanes |= (bits - least) | (most - bits);
  }
  for (int lane = 0; lane < kLanes<Bits>; ++lane) outside |= lanes[lane];
  for (; i < n; ++i) outside |= values[i] >= low && values[i] <= high ? 0 : ~Bits{0};
  return outside >> 63 == 0;
}

// Distances over columns [begin, end) of R pairs that are `apart` places apart in a, b and out; if
// Shared, all with b[0]. They are added to `out` unless begin is 0. `whole` vectors come before the
// last, which ends at `end` and has its overlap masked.
template <class T, class E, int R, bool Shared>
QIKPP_INLINE void pair_tile(const void* const* a, const T* const* b, Int apart, Int begin, Int end,
                            Int whole, Vec<T> mask, double* out) {
  constexpr Int kStep = kLanes<T>;
  const E* x[R];
  const T* y[R];
  Vec<T> sums[4] = {};
  QIKPP_UNROLL for (int r = 0; r < R; ++r) {
    x[r] = static_cast<const E*>(a[r * apart]);
    y[r] = b[Shared ? 0 : r * apart];
  }
  Int j = begin;
  for (Int left = whole / 2; left > 0; --left, j += 2 * kStep) {
    QIKPP_UNROLL for (int r = 0; r < R; ++r) {
      const Vec<T> low = load<T>(x[r] + j) - load<T>(y[r] + j);
      const Vec<T> high = load<T>(x[r] + j + kStep) - load<T>(y[r] + j + kStep);
      sums[r] += low * low;
      sums[r] += high * high;
    }
  }
  if (whole % 2) {
    QIKPP_UNROLL for (int r = 0; r < R; ++r) {
      const Vec<T> gap = load<T>(x[r] + j) - load<T>(y[r] + j);
      sums[r] += gap * gap;
    }
  }
  QIKPP_UNROLL for (int r = 0; r < R; ++r) {
    const Vec<T> gap = load<T>(x[r] + end - kStep) - load<T>(y[r] + end - kStep);
    sums[r] += gap * (gap * mask);
  }
  double totals[4];
  sum_lanes<T>(sums, totals);
  QIKPP_UNROLL for (int r = 0; r < R; ++r) out[r * apart] =
      begin ? out[r * apart] + totals[r] : totals[r];
}

template <class T, class E, bool Shared>
QIKPP_INLINE void pair_section(const void* const* a, const T* const* b, Int n, Int begin, Int end,
                               Int whole, double* out) {
  const Vec<T> overlap = splat(static_cast<T>(begin + (whole + 1) * kLanes<T> - end));
  const Vec<T> mask = lane_numbers<T>() >= overlap ? splat<T>(1) : splat<T>(0);
  const T* const shared = Shared && n > 0 ? b[0] : nullptr;
  // A tile takes a long row from each quarter, which gives the processor's prefetcher four streams.
  // Four neighbours, read side by side, would look like none.
  const Int quarter = n / 4, apart = whole ? quarter : 1, step = whole ? 1 : 4;
  for (Int tile = 0, i = 0; tile < quarter; ++tile, i += step)
    pair_tile<T, E, 4, Shared>(a + i, Shared ? &shared : b + i, apart, begin, end, whole, mask,
                               out + i);
  for (Int i = 4 * quarter; i < n; ++i)
    pair_tile<T, E, 1, Shared>(a + i, Shared ? &shared : b + i, 0, begin, end, whole, mask,
                               out + i);
}

// For rows shorter than any vector, with their length D known to the compiler.
template <class T, class E, bool Shared, int D = kLanes<T> - 1>
QIKPP_INLINE void short_pairs(const void* const* a, const T* const* b, Int n, Int d, double* out) {
  if constexpr (D > 1) {
    if (d < D) return short_pairs<T, E, Shared, D - 1>(a, b, n, d, out);
  }
  T y[D];
  for (Int i = 0; i < n; ++i) {
    if (!Shared || i == 0) std::copy_n(b[i], D, y);
    T sum = 0;
    QIKPP_UNROLL for (int j = 0; j < D; ++j) {
      const T gap = static_cast<T>(static_cast<const E*>(a[i])[j]) - y[j];
      sum = j == 0 ? gap * gap : sum + gap * gap;
    }
    out[i] = sum;
  }
}

template <class T, class E, bool Shared>
QIKPP_TARGET void pairs(const void* const* a, const T* const* b, Int n, Int d, double* out) {
  // Sums move to double this often, which bounds their rounding error whatever d is.
  constexpr Int kSection = 4096;
  if constexpr (kBytes == 16) {
    if (d < kLanes<T>) return short_pairs<T, E, Shared>(a, b, n, d, out);
  } else {
    // Rows are not aligned, so every 64-byte load would straddle two cache lines.
    if (kBytes == 64 || d < kLanes<T>) return half_width::pairs<T, E, Shared>(a, b, n, d, out);
  }
  switch ((d - 1) / kLanes<T>) {  // Constants take the loops out of a short row.
    case 0:
      return pair_section<T, E, Shared>(a, b, n, 0, d, 0, out);
    case 1:
      return pair_section<T, E, Shared>(a, b, n, 0, d, 1, out);
    case 2:
      return pair_section<T, E, Shared>(a, b, n, 0, d, 2, out);
    case 3:
      return pair_section<T, E, Shared>(a, b, n, 0, d, 3, out);
  }
  for (Int begin = 0; begin < d; begin += kSection) {
    const Int end = std::min(d, begin + kSection);
    pair_section<T, E, Shared>(a, b, n, begin, end, (end - begin - 1) / kLanes<T>, out);
  }
}

// Over the columns [begin, end) of four points, of which at least one vector lies before `end`.
template <class T>
QIKPP_INLINE void add_dots_and_norms(const T* const* points, const T* row, Int begin, Int end,
                                     double* dots, double* norms) {
  Vec<T> products[4] = {}, squares[4] = {};
  Int j = begin;
  for (; j + kLanes<T> < end; j += kLanes<T>) {
    QIKPP_UNROLL for (int r = 0; r < 4; ++r) {
      const Vec<T> entries = load<T>(points[r] + j);
      products[r] += entries * load<T>(row + j);
      squares[r] += entries * entries;
    }
  }
  // The last vector ends with the columns, and its overlap is left out.
  const auto fresh = lane_numbers<T>() >= static_cast<T>(j + kLanes<T> - end);
  QIKPP_UNROLL for (int r = 0; r < 4; ++r) {
    const Vec<T> entries = fresh ? load<T>(points[r] + end - kLanes<T>) : Vec<T>{};
    products[r] += entries * load<T>(row + end - kLanes<T>);
    squares[r] += entries * entries;
  }
  double totals[4];
  sum_lanes<T>(products, totals);
  for (int r = 0; r < 4; ++r) dots[r] += totals[r];
  sum_lanes<T>(squares, totals);
  for (int r = 0; r < 4; ++r) norms[r] += totals[r];
}

template <class T>
QIKPP_TARGET void dots_and_norms(const T* const* points, Int n, const T* row, Int d, double* dots,
                                 double* norms) {
  if constexpr (kBytes > 16) {
    if (kBytes == 64 || d < kLanes<T>)
      return half_width::dots_and_norms(points, n, row, d, dots, norms);
  }
  // As in pair_section, a tile takes a point from each quarter. It repeats the last if it must.
  constexpr Int kSection = kPackSection * kLanes<T>;
  const Int quarter = (n + 3) / 4;
  for (Int i = 0; i < quarter; ++i) {
    Int places[4];
    const T* tile[4];
    for (int r = 0; r < 4; ++r) tile[r] = points[places[r] = std::min(n - 1, i + r * quarter)];
    double tile_dots[4] = {}, tile_norms[4] = {};
    if (d < kLanes<T>) {
      for (int r = 0; r < 4; ++r) {
        for (Int j = 0; j < d; ++j) {
          tile_dots[r] += double{tile[r][j]} * row[j];
          tile_norms[r] += double{tile[r][j]} * tile[r][j];
        }
      }
    } else {
      for (Int begin = 0; begin < d; begin += kSection)
        add_dots_and_norms(tile, row, begin, std::min(d, begin + kSection), tile_dots, tile_norms);
    }
    for (int r = 0; r < 4; ++r) dots[places[r]] = tile_dots[r], norms[places[r]] = tile_norms[r];
  }
}
