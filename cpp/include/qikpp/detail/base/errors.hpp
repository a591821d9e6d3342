// Bad input is reported as std::invalid_argument, with a message that names the cause.
#pragma once

#include <cstdio>
#include <stdexcept>
#include <string>
#include <type_traits>

#include "qikpp/detail/base/system/compiler.hpp"

namespace qikpp::detail {

template <class Part>
std::string text(const Part& part) {
  if constexpr (std::is_floating_point_v<Part>) {
    char digits[32];
    std::snprintf(digits, sizeof digits, "%g", static_cast<double>(part));
    return digits;
  } else if constexpr (std::is_integral_v<Part>) {
    return std::to_string(part);
  } else {
    return part;
  }
}

template <class... Parts>
[[noreturn]] __attribute__((cold, noinline)) void refuse(const Parts&... parts) {
  std::string message;
  ((message += text(parts)), ...);
  throw std::invalid_argument(message);
}

[[noreturn]] inline void refuse_overflow() {
  refuse("squared distances overflow: the values or weights are too large; rescale them");
}

[[noreturn]] inline void refuse_underflow() {
  refuse(
      "squared distances vanish: the differences between rows, or the weights, are too small; "
      "rescale them");
}

// For `count` values that the caller passes by pointer.
inline void check_array(const void* data, long long count, const char* name) {
  if (count < 0) refuse("the length of ", name, " must not be negative, got ", count);
  if (count > 0 && !data) refuse(name, " is a null pointer");
}

inline void check_fraction(double value, const char* name) {
  if (!(value > 0 && value < 1)) refuse(name, " must be strictly between 0 and 1, got ", value);
}

}  // namespace qikpp::detail
