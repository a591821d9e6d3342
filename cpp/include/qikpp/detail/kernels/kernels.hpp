// The table of distance kernels, and the choice of an instruction set at run time.
// They sum squared differences, since the norm-and-dot form cancels on offset data.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <limits>
#include <string>
#include <type_traits>
#include <utility>

#include "qikpp/detail/base/errors.hpp"
#include "qikpp/detail/base/tolerances.hpp"
#include "qikpp/detail/kernels/pack.hpp"
#include "qikpp/element.hpp"
#include "qikpp/probe.hpp"

#if defined(__aarch64__) && defined(__linux__)
#include <sys/auxv.h>
#endif

namespace qikpp {
namespace detail {

// Up to this many columns, a row is short: its distances take less time than keeping track of them.
constexpr Int kFewColumns = 8;

// One side of a table of distances: a weight and a running sum for each of its points.
struct WeightedSums {
  Int count;
  const double* weights;
  double* sums;
};

// T is the arithmetic, float or double. Arrays of kernels are indexed by the rows' Element.
template <class T>
struct Kernels {
  using Pairs = void (*)(const void* const* a, const T* const* b, Int n, Int d, double* out);

  Int block_size;  // Centers in a block.
  void (*convert[kElements])(const void* row, Int d, T factor, T* out);
  Pairs to_point[kElements];  // out[i] = |a[i] - b[0]|^2. Null if the rows need converting first.
  Pairs pairs;                // out[i] = |a[i] - b[i]|^2, both of type T.
  double (*in_double)(const T* a, const T* b, Int d);  // |a - b|^2, computed in double.
  // Whether every value is in [low, high], for 0 <= low. NaN is not.
  bool (*all_within)(const double* values, Int n, double low, double high);
  // Lets each probes[active[i]] meet the centers of n_blocks blocks, numbered from `first`.
  void (*nearest)(const T* const* rows, Probe* probes, const int* active, Int n, const T* blocks,
                  Int first, Int n_blocks, Int d);
  // Every distance, as n rows of n_blocks * block_size.
  void (*table)(const T* const* rows, Int n, const T* blocks, Int n_blocks, Int d, double* out);
  // For d <= kFewColumns: each row's nearest of the row-major points, and its distance. Of equally
  // near ones, the first. A row with a NaN is infinitely far from point 0.
  void (*nearest_in_lanes)(const T* const* rows, Int n, const T* points, Int n_points, Int d,
                           double* distances, std::uint32_t* nearest);
  // Writes (rows[i] - origin) * scale as floats, `stride` apart, and their squared norms.
  void (*frame)(const T* const* rows, Int n, Int d, const T* origin, T scale, float* out,
                Int stride, float* norms);
  // sums[i] += weights[i] * (rows[i] - centers[i]) in double, and writes each squared distance.
  void (*accumulate)(const T* const* rows, const T* const* centers, const double* weights,
                     double* const* sums, Int n, Int d, double* distances);
  // center += share * (row - center). Returns their squared distance before that.
  T (*blend)(const T* row, Int d, T share, T* center);
  // For each entry of a table, or its square root: adds it to its row's sum with its column's
  // weight, and to its column's sum with its row's weight. In double, whatever T is.
  void (*add_distances)(const double* squares, Int stride, bool take_roots, WeightedSums rows,
                        WeightedSums columns);
  // The dot products of n points with a row, and the points' squared norms. No term is rounded in T
  // more than kPackSection times, and a few more.
  void (*dots_and_norms)(const T* const* points, Int n, const T* row, Int d, double* dots,
                         double* norms);
  PackKernels packs;  // In float, whatever T is.
};

#ifdef __aarch64__
enum class Simd { generic, dotprod };
inline constexpr const char* kSimdNames[] = {"baseline", "dotprod"};
#else
enum class Simd { generic, avx2, avx512 };
inline constexpr const char* kSimdNames[] = {"baseline", "avx2", "avx512"};
#endif

inline Simd best_simd() {
#ifdef __x86_64__
  // Every processor with AVX2 and FMA has F16C too.
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
    return __builtin_cpu_supports("avx512bw") ? Simd::avx512 : Simd::avx2;
  }
#elif defined(__aarch64__) && defined(__ARM_FEATURE_DOTPROD)
  return Simd::dotprod;
#elif defined(__aarch64__) && defined(HWCAP_ASIMDDP)
  if (getauxval(AT_HWCAP) & HWCAP_ASIMDDP) return Simd::dotprod;
#endif
  return Simd::generic;
}

inline Simd choose_simd(const char* wanted) {
  const Simd best = best_simd();
  if (!wanted || !*wanted) return best;
  std::string offered;
  for (int level = 0; level <= static_cast<int>(best); ++level) {
    if (std::strcmp(wanted, kSimdNames[level]) == 0) return static_cast<Simd>(level);
    offered += std::string(level ? ", " : "") + kSimdNames[level];
  }
  refuse("QIKPP_SIMD is '", wanted, "', but this processor offers: ", offered);
}

inline Simd active_simd() {
  static const Simd simd = choose_simd(std::getenv("QIKPP_SIMD"));
  return simd;
}

// For float and double. instruction_sets.hpp defines it.
template <class T>
const Kernels<T>& kernels(Simd simd = active_simd());

}  // namespace detail

// "baseline" (SSE2 or NEON), "avx2", "avx512", or "dotprod" (NEON with its dot product). The
// environment variable QIKPP_SIMD, read at the first use, selects a lower one than the processor's
// best.
inline const char* instruction_set() {
  return detail::kSimdNames[static_cast<int>(detail::active_simd())];
}

}  // namespace qikpp

#ifndef QIKPP_COMPILED
#include "qikpp/detail/kernels/instruction_sets.hpp"
#endif
