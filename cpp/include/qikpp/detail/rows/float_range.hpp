// Squared distances that float cannot hold.
//
// The kernels work in float on every dense type but double. A result that is too small or too large
// to be trusted is computed again in double, which holds the square of any difference of floats. So
// the usual case pays for one comparison, and an outlier for its own distances only.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstring>

#include "qikpp/detail/kernels/kernels.hpp"
#include "qikpp/detail/rows/rows.hpp"

namespace qikpp::detail {

// Whether a squared distance that was computed in float is right up to rounding. Zero may not be.
inline bool float_holds(double distance) {
  return distance >= kTiny<float> && distance <= kLargestFloatSquare;
}
inline bool float_holds(const double* distances, Int n) {
  return kernels<float>().all_within(distances, n, kTiny<float>, kLargestFloatSquare);
}

inline bool same_bits(const float* a, const float* b, Int d) {
  return std::memcmp(a, b, d * sizeof(float)) == 0;
}

inline double distance_in_double(const float* a, const float* b, Int d) {
  return kernels<float>().in_double(a, b, d);
}

// Corrects distances[i], which a kernel of T computed between the points a(i) and b(i), for i < n.
template <class T, class A, class B>
void correct_distances(double* distances, Int n, Int d, A&& a, B&& b) {
  if constexpr (std::is_same_v<T, float>) {
    if (float_holds(distances, n)) return;
    // Often the only one is the zero of a row that is the center, so short stretches are checked.
    constexpr Int kStretch = 32;
    for (Int begin = 0; begin < n; begin += kStretch) {
      const Int end = std::min(n, begin + kStretch);
      if (float_holds(distances + begin, end - begin)) continue;
      for (Int i = begin; i < end; ++i) {
        if (float_holds(distances[i])) continue;
        const float *first = a(i), *second = b(i);
        const bool duplicate = distances[i] == 0 && same_bits(first, second, d);
        if (!duplicate) distances[i] = distance_in_double(first, second, d);
      }
    }
  }
}

// Whether to compute in float at all. If a glance at three rows shows data of such a scale that
// most distances would need correcting, it is quicker to start in double. Either way is right.
inline bool float_suits(const Rows& rows) {
  if (rows.needs_double()) return false;
  if (rows.size() == 0 || rows.metric() == Metric::cosine) return true;
  for (Int row : {Int{0}, rows.size() / 2, rows.size() - 1}) {
    double largest = 0;
    visit(rows.element(), rows.dense_row(row), [&](auto* entries) {
      for (Int j = 0; j < std::min<Int>(rows.cols(), 64); ++j)
        largest = std::max(largest, std::abs(static_cast<double>(entries[j])));
    });
    if (largest == 0 || (largest > 1 / kLargestFloatEntry && largest < kLargestFloatEntry))
      return true;
  }
  return false;
}

}  // namespace qikpp::detail
