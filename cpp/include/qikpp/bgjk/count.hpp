// The length of the list of tuples, found without walking it.
#pragma once

#include <algorithm>
#include <limits>
#include <stdexcept>
#include <vector>

#include "qikpp/control.hpp"

namespace qikpp::bgjk::detail {

__extension__ using Wide = unsigned __int128;

constexpr Int kMostClusters = 16;
constexpr Int kLongestList = std::numeric_limits<Int>::max();

[[noreturn]] inline void refuse_list() {
  throw std::length_error("the list of tuples is too long to search; lower tau or the pool's size");
}

// The number of multisets of `size` members over `kinds` kinds.
inline Int multisets(Int kinds, Int size) {
  if (kinds == 0) return 0;
  const Int small = std::min(kinds - 1, size), large = std::max(kinds - 1, size);
  Wide count = 1;
  for (Int i = 1; i <= small; ++i) {
    count = count * (static_cast<Wide>(large) + i) / i;
    if (count > kLongestList) refuse_list();
  }
  return static_cast<Int>(count);
}

// The ordered choices of one tau-subset a cycle, where subset j is taken cycles[j] times over.
// A knapsack over the points: digit j of a state, in base tau + 1, is the size of subset j so far.
inline Wide fixed_tuples(const std::vector<Int>& copies, const std::vector<Int>& cycles, Int k,
                         Int tau, const Control& control) {
  constexpr Int kMostCells = Int{1} << 26;
  Int states = 1;
  for (std::size_t j = 0; j < cycles.size(); ++j) {
    if ((states *= tau + 1) > kMostCells) refuse_list();
  }
  std::vector<Wide> ways(states, 0);
  ways[0] = 1;
  for (const Int supply : copies) {
    // Layer u counts the ways that use u copies of this point. An ample point needs no layers.
    const bool ample = supply >= k * tau;
    const Int layers = ample ? 1 : supply + 1;
    if (layers * states > kMostCells) refuse_list();
    if (layers * states > 4096) control.check();
    ways.resize(layers * states, 0);
    Int digit = 1;
    for (const Int cycle : cycles) {
      const Int step = ample ? 0 : cycle * states, period = digit * (tau + 1);
      for (Int start = step; start < layers * states; start += period) {
        for (Int at = start + digit; at < start + period; ++at) ways[at] += ways[at - step - digit];
      }
      digit = period;
    }
    for (Int at = layers * states; at-- > states;) ways[at - states] += ways[at];
    ways.resize(states);
  }
  return ways.back();
}

// The distinct unordered k-tuples of disjoint tau-subsets, by Burnside's lemma: the mean, over
// the permutations of the k places, of the ordered tuples that each leaves unchanged.
inline Int count_tuples(const std::vector<Int>& copies, Int k, Int tau, const Control& control) {
  if (std::all_of(copies.begin(), copies.end(), [&](Int supply) { return supply >= k * tau; })) {
    return multisets(multisets(static_cast<Int>(copies.size()), tau), k);
  }
  Wide permutations = 1, total = 0;
  for (Int i = 2; i <= k; ++i) permutations *= i;
  std::vector<Int> cycles;
  const auto extend = [&](const auto& self, Int left, Int longest, Wide alike) -> void {
    if (left == 0) total += alike * fixed_tuples(copies, cycles, k, tau, control);
    for (Int length = std::min(left, longest); length > 0; --length) {
      cycles.push_back(length);
      const Int equal = std::count(cycles.begin(), cycles.end(), length);
      self(self, left - length, length, alike / (length * equal));
      cycles.pop_back();
    }
  };
  extend(extend, k, k, permutations);
  if (total / permutations > kLongestList) refuse_list();
  return static_cast<Int>(total / permutations);
}

}  // namespace qikpp::bgjk::detail
