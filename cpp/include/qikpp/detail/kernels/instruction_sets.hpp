// Compiles the kernels once for each instruction set. Keep parallel loops out of them: a function
// outlined by OpenMP loses its target attribute.
#pragma once

#include "qikpp/detail/kernels/kernels.hpp"

#ifdef __x86_64__
#include <immintrin.h>
#endif

namespace qikpp::detail {

namespace generic {
#define QIKPP_TARGET
namespace half_width = generic;
constexpr int kBytes = 16;
constexpr bool kWidens = false;
#include "qikpp/detail/kernels/all.hpp"
#undef QIKPP_TARGET
}  // namespace generic

#ifdef __x86_64__
namespace avx2 {
#define QIKPP_TARGET __attribute__((target("avx2,fma,f16c")))
namespace half_width = generic;
constexpr int kBytes = 32;
constexpr bool kWidens = true;
QIKPP_TARGET inline __m256 widen(const Half* entries) {
  return _mm256_cvtph_ps(_mm_loadu_si128(reinterpret_cast<const __m128i_u*>(entries)));
}
QIKPP_TARGET inline __m256 widen(const BFloat16* entries) {
  const __m128i halves = _mm_loadu_si128(reinterpret_cast<const __m128i_u*>(entries));
  return _mm256_castsi256_ps(_mm256_slli_epi32(_mm256_cvtepu16_epi32(halves), 16));
}
QIKPP_TARGET inline __m256 widen(const std::uint8_t* entries) {
  return _mm256_cvtepi32_ps(_mm256_cvtepu8_epi32(_mm_loadu_si64(entries)));
}
QIKPP_TARGET inline __m256 widen(const std::int8_t* entries) {
  return _mm256_cvtepi32_ps(_mm256_cvtepi8_epi32(_mm_loadu_si64(entries)));
}
using Words = std::int32_t __attribute__((vector_size(32)));
// In assembly, since GCC would reorder the additions and run out of registers. The braces hold
// the operands in AT&T's order and then in Intel's, which -masm=intel selects.
QIKPP_TARGET inline Words add_products(Words sums, Words row, Words center) {
  const __m256i products = _mm256_maddubs_epi16((__m256i)row, (__m256i)center);
  asm("vpaddw {%1, %0, %0|%0, %0, %1}" : "+x"(sums) : "x"(products));
  return sums;
}
QIKPP_TARGET inline Words total_of(Words sums) {
  return (Words)_mm256_madd_epi16((__m256i)sums, _mm256_set1_epi16(1));
}
QIKPP_TARGET inline void store_bytes(Words lanes, std::uint8_t* out) {
  const __m256i fours = _mm256_shuffle_epi8((__m256i)lanes, _mm256_set1_epi32(0x0c080400));
  _mm_storeu_si64(
      out, _mm_unpacklo_epi32(_mm256_castsi256_si128(fours), _mm256_extracti128_si256(fours, 1)));
}
#include "qikpp/detail/kernels/all.hpp"
#undef QIKPP_TARGET
}  // namespace avx2

namespace avx512 {
#define QIKPP_TARGET __attribute__((target("avx512f,avx512bw,avx2,fma,f16c")))
namespace half_width = avx2;
constexpr int kBytes = 64;
constexpr bool kWidens = true;
// The masked forms, with every lane on, avoid GCC 12's false warning about the plain ones.
constexpr __mmask16 kAllLanes = 0xffff;
QIKPP_TARGET inline __m512 widen(const Half* entries) {
  const __m256i halves = _mm256_loadu_si256(reinterpret_cast<const __m256i_u*>(entries));
  return _mm512_maskz_cvtph_ps(kAllLanes, halves);
}
QIKPP_TARGET inline __m512 widen(const BFloat16* entries) {
  const __m256i halves = _mm256_loadu_si256(reinterpret_cast<const __m256i_u*>(entries));
  const __m512i words = _mm512_maskz_cvtepu16_epi32(kAllLanes, halves);
  return _mm512_castsi512_ps(_mm512_maskz_slli_epi32(kAllLanes, words, 16));
}
QIKPP_TARGET inline __m512 widen(const std::uint8_t* entries) {
  const __m128i bytes = _mm_loadu_si128(reinterpret_cast<const __m128i_u*>(entries));
  return _mm512_maskz_cvtepi32_ps(kAllLanes, _mm512_maskz_cvtepu8_epi32(kAllLanes, bytes));
}
QIKPP_TARGET inline __m512 widen(const std::int8_t* entries) {
  const __m128i bytes = _mm_loadu_si128(reinterpret_cast<const __m128i_u*>(entries));
  return _mm512_maskz_cvtepi32_ps(kAllLanes, _mm512_maskz_cvtepi8_epi32(kAllLanes, bytes));
}
using Words = std::int32_t __attribute__((vector_size(64)));
QIKPP_TARGET inline Words add_products(Words sums, Words row, Words center) {
  const __m512i products = _mm512_maddubs_epi16((__m512i)row, (__m512i)center);
  asm("vpaddw {%1, %0, %0|%0, %0, %1}" : "+v"(sums) : "v"(products));
  return sums;
}
QIKPP_TARGET inline Words total_of(Words sums) {
  return (Words)_mm512_madd_epi16((__m512i)sums, _mm512_set1_epi16(1));
}
QIKPP_TARGET inline void store_bytes(Words lanes, std::uint8_t* out) {
  _mm_storeu_si128(reinterpret_cast<__m128i_u*>(out),
                   _mm512_maskz_cvtepi32_epi8(kAllLanes, (__m512i)lanes));
}
#include "qikpp/detail/kernels/all.hpp"
#undef QIKPP_TARGET
}  // namespace avx512
#endif

#ifdef __aarch64__
namespace dotprod {
#define QIKPP_TARGET
namespace half_width = generic;
constexpr int kBytes = 16;
constexpr bool kWidens = false;
using Words = std::int32_t __attribute__((vector_size(16)));
// Both operands are signed here, and a lane is one 32-bit sum, so the start words are not needed.
// In assembly, since compilers disagree on how to enable the instruction for one function.
inline Words add_products(Words sums, Words row, Words center) {
  const Words signed_row = row ^ static_cast<std::int32_t>(0x80808080);
#ifndef __ARM_FEATURE_DOTPROD
  // The assembler would refuse the name sdot, and a directive that allows it would replace the
  // user's own architecture for the rest of the file. So the instruction is given by its encoding,
  // with the help of symbols that map each register's name to its number.
  asm(".irp n,0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,"
      "16,17,18,19,20,21,22,23,24,25,26,27,28,29,30,31\n"
      ".set .Lqikpp_v\\n, \\n\n"
      ".endr\n"
      ".inst 0x4e809400 | .Lqikpp_%0 | (.Lqikpp_%1 << 5) | (.Lqikpp_%2 << 16)"
      : "+w"(sums)
      : "w"(signed_row), "w"(center));
#else
  asm("sdot %0.4s, %1.16b, %2.16b" : "+w"(sums) : "w"(signed_row), "w"(center));
#endif
  return sums;
}
inline Words first_sums(Words) { return Words{}; }
inline Words total_of(Words sums) { return sums; }
#include "qikpp/detail/kernels/all.hpp"
#undef QIKPP_TARGET
}  // namespace dotprod
#endif

template <class T>
const Kernels<T>& kernels([[maybe_unused]] Simd simd) {
#ifdef __x86_64__
  if (simd == Simd::avx512) return avx512::kernel_table<T>();
  if (simd == Simd::avx2) return avx2::kernel_table<T>();
#elif defined(__aarch64__)
  if (simd == Simd::dotprod) return dotprod::kernel_table<T>();
#endif
  return generic::kernel_table<T>();
}

#ifdef QIKPP_COMPILED
extern template const Kernels<float>& kernels<float>(Simd);
extern template const Kernels<double>& kernels<double>(Simd);
#endif

}  // namespace qikpp::detail
