// Kernels that run along a row: conversion, and the distance between two rows.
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

// Distances over columns [begin, end) of R pairs that are `apart` places apart in a, b and out; if
// Shared, all with b[0]. They are added to `out` unless begin is 0.
template <class T, class E, int R, bool Shared>
QIKPP_INLINE void pair_tile(const void* const* a, const T* const* b, Int apart, Int begin, Int end,
                            Vec<T> tail_mask, double* out) {
  constexpr Int kStep = kLanes<T>;
  const E* x[R];
  const T* y[R];
  QIKPP_UNROLL for (int r = 0; r < R; ++r) {
    x[r] = static_cast<const E*>(a[r * apart]);
    y[r] = b[Shared ? 0 : r * apart];
  }
  Vec<T> sums[4] = {};
  Int j = begin;
  for (; j + 2 * kStep <= end; j += 2 * kStep) {
    QIKPP_UNROLL for (int r = 0; r < R; ++r) {
      const Vec<T> low = load<T>(x[r] + j) - load<T>(y[r] + j);
      const Vec<T> high = load<T>(x[r] + j + kStep) - load<T>(y[r] + j + kStep);
      sums[r] += low * low;
      sums[r] += high * high;
    }
  }
  if (j + kStep <= end) {
    QIKPP_UNROLL for (int r = 0; r < R; ++r) {
      const Vec<T> gap = load<T>(x[r] + j) - load<T>(y[r] + j);
      sums[r] += gap * gap;
    }
    j += kStep;
  }
  if (j < end) {  // The last vector overlaps the one before it.
    QIKPP_UNROLL for (int r = 0; r < R; ++r) {
      const Vec<T> gap = load<T>(x[r] + end - kStep) - load<T>(y[r] + end - kStep);
      sums[r] += gap * (gap * tail_mask);
    }
  }
  double totals[4];
  sum_lanes<T>(sums, totals);
  QIKPP_UNROLL for (int r = 0; r < R; ++r) {
    out[r * apart] = begin == 0 ? totals[r] : out[r * apart] + totals[r];
  }
}

// For rows shorter than a vector.
template <class T, class E, int R, bool Shared>
QIKPP_INLINE void short_pair_tile(const void* const* a, const T* const* b, Int d, double* out) {
  T sums[R] = {};
  for (Int j = 0; j < d; ++j) {
    QIKPP_UNROLL for (int r = 0; r < R; ++r) {
      const T gap = static_cast<T>(static_cast<const E*>(a[r])[j]) - b[Shared ? 0 : r][j];
      sums[r] += gap * gap;
    }
  }
  QIKPP_UNROLL for (int r = 0; r < R; ++r) out[r] = sums[r];
}

template <class T, class E, bool Shared>
QIKPP_INLINE void pair_section(const void* const* a, const T* const* b, Int n, Int begin, Int end,
                               double* out) {
  const Vec<T> first_new = splat(static_cast<T>(kLanes<T> - end % kLanes<T>));
  const Vec<T> mask = lane_numbers<T>() >= first_new ? splat<T>(1) : splat<T>(0);
  // A tile takes a row from each quarter. Four neighbouring rows, read side by side, would look
  // like no stream at all to the processor's prefetcher.
  const Int quarter = n / 4;
  for (Int i = 0; i < quarter; ++i) {
    pair_tile<T, E, 4, Shared>(a + i, Shared ? b : b + i, quarter, begin, end, mask, out + i);
  }
  for (Int i = 4 * quarter; i < n; ++i)
    pair_tile<T, E, 1, Shared>(a + i, Shared ? b : b + i, 0, begin, end, mask, out + i);
}

template <class T, class E, bool Shared>
QIKPP_TARGET void pairs(const void* const* a, const T* const* b, Int n, Int d, double* out) {
  // Sums move to double this often, which bounds their rounding error whatever d is.
  constexpr Int kSection = 4096;
  if (d < kLanes<T>) {
    Int i = 0;
    for (; i + 4 <= n; i += 4)
      short_pair_tile<T, E, 4, Shared>(a + i, Shared ? b : b + i, d, out + i);
    for (; i < n; ++i) short_pair_tile<T, E, 1, Shared>(a + i, Shared ? b : b + i, d, out + i);
    return;
  }
  for (Int begin = 0; begin < d; begin += kSection) {
    pair_section<T, E, Shared>(a, b, n, begin, std::min(d, begin + kSection), out);
  }
}
