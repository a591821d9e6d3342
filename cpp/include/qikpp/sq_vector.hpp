// Sample-and-query access to a vector.
#pragma once

#include "qikpp/detail/base/system/hide_macros.hpp"

#include <cmath>
#include <limits>
#include <vector>

#include "qikpp/detail/base/errors.hpp"
#include "qikpp/detail/base/sum_tree.hpp"

namespace qikpp {

// Owns a copy of v. Queries and the norm take O(1), updates and samples O(log n), set-up O(n).
class SQVector {
 public:
  SQVector(const double* values, Int size) : values_(checked_copy(values, size)), squares_(size) {
    squares_.fill(1, detail::serial(), [&](Int begin, Int end, double* out) {
      for (Int i = begin; i < end; ++i) *out++ = values_[i] * values_[i];
    });
  }

  Int size() const { return squares_.size(); }
  double query(Int i) const { return values_[checked(i)]; }

  void update(Int i, double value) {
    check_value(checked(i), value);
    values_[i] = value;
    squares_.set(i, value * value);
  }

  double squared_norm() const { return squares_.total(); }
  double norm() const { return std::sqrt(squared_norm()); }

  // i with probability v[i]^2 / |v|^2.
  Int sample(Random& random) const {
    if (squared_norm() == 0) detail::refuse("cannot sample from a zero vector");
    return squares_.sample(random);
  }

  // The RY angles that prepare the state v / |v|, for v padded to a power of two, 2 at least.
  // Level l has 2^l angles, one for each value of the l leading bits; the last carries the signs.
  std::vector<std::vector<double>> rotation_angles() const {
    std::size_t length = 2;
    while (length < values_.size()) length *= 2;
    std::vector<double> amplitudes = values_;
    amplitudes.resize(length);
    std::vector<std::vector<double>> levels;
    for (length /= 2; length > 0; length /= 2) {
      std::vector<double> angles(length);
      for (std::size_t i = 0; i < length; ++i) {
        angles[i] = 2 * std::atan2(amplitudes[2 * i + 1], amplitudes[2 * i]);
        amplitudes[i] = std::hypot(amplitudes[2 * i], amplitudes[2 * i + 1]);
      }
      levels.insert(levels.begin(), std::move(angles));
    }
    return levels;
  }

 private:
  static std::vector<double> checked_copy(const double* values, Int size) {
    detail::check_array(values, size, "the vector");
    if (size == 0) detail::refuse("the vector is empty");
    std::vector<double> copy(values, values + size);
    for (Int i = 0; i < size; ++i) check_value(i, copy[i]);
    return copy;
  }

  Int checked(Int i) const {
    if (i >= 0 && i < size()) return i;
    throw std::out_of_range("index " + detail::text(i) + " is out of range for length " +
                            detail::text(size()));
  }

  // These limits keep every square, and the sum of any number of them, in range.
  static void check_value(Int i, double value) {
    if (!std::isfinite(value)) detail::refuse("entry ", i, " is ", value, "; it must be finite");
    if (value != 0 && !(std::abs(value) >= 1e-150 && std::abs(value) <= 1e144)) {
      detail::refuse("entry ", i, " is ", value, ", too large or small to square; rescale it");
    }
  }

  std::vector<double> values_;
  detail::SumTree squares_;
};

}  // namespace qikpp

#include "qikpp/detail/base/system/restore_macros.hpp"
