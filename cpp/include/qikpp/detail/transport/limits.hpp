// The least and the most rows that each cluster may have.
#pragma once

#include <algorithm>
#include <numeric>
#include <vector>

#include "qikpp/detail/base/errors.hpp"
#include "qikpp/types.hpp"

namespace qikpp::detail {

struct Limits {
  std::vector<Int> lower, upper;  // One for each cluster, and none above the number of rows.

  Int clusters() const { return static_cast<Int>(lower.size()); }

  // By how many rows these sizes miss the limits, in all.
  Int violation(const std::vector<Int>& sizes) const {
    Int total = 0;
    for (Int c = 0; c < clusters(); ++c)
      total += std::abs(sizes[c] - std::clamp(sizes[c], lower[c], upper[c]));
    return total;
  }

  bool same_for_all() const {
    return std::equal(lower.begin() + 1, lower.end(), lower.begin()) &&
           std::equal(upper.begin() + 1, upper.end(), upper.begin());
  }
};

// `given` has no count, one for all clusters, or one for each.
inline std::vector<Int> limit_for_each(const std::vector<Int>& given, Int k, Int otherwise,
                                       const char* name) {
  const auto count = static_cast<Int>(given.size());
  if (count > 1 && count != k)
    refuse(name, " has ", count, " counts, but there are ", k, " clusters");
  for (Int limit : given) {
    if (limit < 0) refuse(name, " must not be negative, got ", limit);
  }
  return count > 1 ? given : std::vector<Int>(k, count == 1 ? given[0] : otherwise);
}

// Refuses limits that n rows in k clusters cannot meet.
inline Limits checked_limits(const std::vector<Int>& size_min, const std::vector<Int>& size_max,
                             Int n, Int k) {
  Limits limits{limit_for_each(size_min, k, 0, "size_min"),
                limit_for_each(size_max, k, n, "size_max")};
  for (Int c = 0; c < k; ++c) {
    const Int lower = limits.lower[c], upper = limits.upper[c];
    const bool differ = size_min.size() > 1 || size_max.size() > 1;
    const std::string where = differ ? " for cluster " + text(c) : "";
    if (lower > n) refuse("size_min is ", lower, where, ", but there are only ", n, " rows");
    if (lower > upper) refuse("size_min is ", lower, where, ", which is above size_max, ", upper);
    limits.upper[c] = std::min(upper, n);
  }
  const auto total = [](const std::vector<Int>& counts) {
    return std::accumulate(counts.begin(), counts.end(), Int{0});
  };
  const auto product = [&](const std::vector<Int>& given) {
    return given.size() == 1 ? text(k) + " x " + text(given[0]) + " = " : "";
  };
  if (total(limits.lower) > n) {
    refuse("size_min needs ", product(size_min), total(limits.lower), " rows, but there are only ",
           n);
  }
  if (total(limits.upper) < n) {
    refuse("size_max leaves room for only ", product(size_max), total(limits.upper),
           " rows, but there are ", n);
  }
  return limits;
}

}  // namespace qikpp::detail
