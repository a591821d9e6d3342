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

// Distances of R pairs (a[r], b[r]), or (a[r], b[0]) if Shared. `ahead` are rows to prefetch.
template <class T, class E, int R, bool Shared>
QIKPP_INLINE void pair_tile(const void* const* a, const T* const* b, const void* const* ahead,
                            Int d, Vec<T> tail_mask, double* out) {
  // Sums move to double this often, which bounds their rounding error whatever d is.
  constexpr Int kSection = 4096, kStep = kLanes<T>;
  double totals[4] = {};
  const E* x[R];
  QIKPP_UNROLL for (int r = 0; r < R; ++r) x[r] = static_cast<const E*>(a[r]);
  if (d < kStep) {
    T sums[R] = {};
    for (Int j = 0; j < d; ++j) {
      QIKPP_UNROLL for (int r = 0; r < R; ++r) {
        const T gap = static_cast<T>(x[r][j]) - b[Shared ? 0 : r][j];
        sums[r] += gap * gap;
      }
    }
    QIKPP_UNROLL for (int r = 0; r < R; ++r) out[r] = sums[r];
    return;
  }
  for (Int j = 0; j < d;) {
    Vec<T> sums[4] = {};
    for (const Int end = std::min(d, j + kSection); j + kStep <= end; j += kStep) {
      QIKPP_UNROLL for (int r = 0; r < R; ++r) {
        __builtin_prefetch(static_cast<const E*>(ahead[r]) + j);
        const Vec<T> gap = load<T>(x[r] + j) - load<T>(b[Shared ? 0 : r] + j);
        sums[r] += gap * gap;
      }
    }
    if (j < d && j + kStep > d) {  // The last vector overlaps the one before it.
      QIKPP_UNROLL for (int r = 0; r < R; ++r) {
        const Vec<T> gap = load<T>(x[r] + d - kStep) - load<T>(b[Shared ? 0 : r] + d - kStep);
        sums[r] += gap * (gap * tail_mask);
      }
      j = d;
    }
    add_lanes<T>(sums, totals);
  }
  QIKPP_UNROLL for (int r = 0; r < R; ++r) out[r] = totals[r];
}

template <class T, class E, bool Shared>
QIKPP_TARGET void pairs(const void* const* a, const T* const* b, Int n, Int d, double* out) {
  const Vec<T> first_new = splat(static_cast<T>(kLanes<T> - d % kLanes<T>));
  const Vec<T> tail_mask = lane_numbers<T>() >= first_new ? splat<T>(1) : splat<T>(0);
  const Int lead = std::max<Int>(4, 2048 / (d * Int{sizeof(E)}));
  Int i = 0;
  for (; i + 4 <= n; i += 4) {
    pair_tile<T, E, 4, Shared>(a + i, Shared ? b : b + i, a + std::min(i + lead, n - 4), d,
                               tail_mask, out + i);
  }
  for (; i < n; ++i) {
    pair_tile<T, E, 1, Shared>(a + i, Shared ? b : b + i, a + i, d, tail_mask, out + i);
  }
}
