// Every kernel, and the table of them, for one instruction set; see vectors.hpp.

#define QIKPP_INLINE QIKPP_TARGET inline __attribute__((always_inline))
#define QIKPP_UNROLL _Pragma("GCC unroll 4")
#define QIKPP_UNROLL_FULLY _Pragma("GCC unroll 16")

#include "qikpp/detail/kernels/vectors.hpp"

#include "qikpp/detail/kernels/blocks.hpp"
#include "qikpp/detail/kernels/pairs.hpp"
#include "qikpp/detail/kernels/screening.hpp"
#include "qikpp/detail/kernels/short_rows.hpp"
#include "qikpp/detail/kernels/transpose.hpp"
#include "qikpp/detail/kernels/updates.hpp"

#include "qikpp/detail/kernels/bytes.hpp"
#include "qikpp/detail/kernels/distance_sums.hpp"

// Rows narrower than T are read directly only in their own arithmetic, which is float.
template <class T, class E>
constexpr typename Kernels<T>::Pairs to_point() {
  if constexpr (std::is_same_v<T, double> == std::is_same_v<E, double>) {
    return pairs<T, E, true>;
  } else {
    return nullptr;
  }
}

template <class T>
const Kernels<T>& kernel_table() {
  static constexpr Kernels<T> kTable{
      kBlockSize<T>,
      {convert<T, float>, convert<T, double>, convert<T, Half>, convert<T, std::uint8_t>,
       convert<T, std::int8_t>, convert<T, BFloat16>},
      {to_point<T, float>(), to_point<T, double>(), to_point<T, Half>(),
       to_point<T, std::uint8_t>(), to_point<T, std::int8_t>(), to_point<T, BFloat16>()},
      pairs<T, T, false>,
      in_double<T>,
      all_within,
      nearest<T>,
      table<T>,
      nearest_in_lanes<T>,
      frame<T>,
      accumulate<T>,
      blend<T>,
      add_distances,
      dots_and_norms<T>,
      {measure_dense<true>, measure_dense<false>, measure_sparse, measure_bytes<>, to_bytes,
       transpose, next_least, next_least_of, nearest_two, two_in_lanes, lower_bounds,
       failing_bounds}};
  return kTable;
}

#undef QIKPP_INLINE
#undef QIKPP_UNROLL
#undef QIKPP_UNROLL_FULLY
