// Counter-based random numbers.
#pragma once

#include "qikpp/detail/base/system/hide_macros.hpp"

#include <algorithm>
#include <cstdint>

#include "qikpp/control.hpp"

namespace qikpp {

// A SplitMix64 stream named by (seed, number). Opening one costs two hashes, so each try has its
// own, and what it draws does not depend on which thread runs it.
class Random {
 public:
  using result_type = std::uint64_t;

  Random() : Random(0) {}
  explicit Random(std::uint64_t seed, std::uint64_t number = 0)
      : state_(mix(mix(seed + kStep) + number * kStep)) {}

  static constexpr result_type min() { return 0; }
  static constexpr result_type max() { return ~result_type{0}; }
  result_type operator()() { return mix(state_ += kStep); }

  // Uniform in [0, 1).
  double uniform() { return static_cast<double>(static_cast<Int>((*this)() >> 11)) * 0x1p-53; }
  // Uniform in 0 .. n - 1, for n from 1 to 2^53.
  Int below(Int n) { return std::min(n - 1, static_cast<Int>(uniform() * static_cast<double>(n))); }

 private:
  static constexpr std::uint64_t kStep = 0x9e3779b97f4a7c15;

  static std::uint64_t mix(std::uint64_t z) {
    z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9;
    z = (z ^ (z >> 27)) * 0x94d049bb133111eb;
    return z ^ (z >> 31);
  }

  std::uint64_t state_;
};

}  // namespace qikpp

#include "qikpp/detail/base/system/restore_macros.hpp"
