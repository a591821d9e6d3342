// The least and the greatest size that each cluster may have, and what each row counts for.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <numeric>
#include <string>
#include <vector>

#include "qikpp/detail/base/errors.hpp"
#include "qikpp/detail/base/tolerances.hpp"
#include "qikpp/detail/kernels/pack.hpp"
#include "qikpp/detail/transport/limit_request.hpp"

namespace qikpp::detail {

// A cluster's size is the sum of its rows' sizes.
struct Limits {
  std::vector<double> lower, upper;  // One for each cluster, and none above the total size.
  std::vector<double> row_sizes{};   // By position. It is empty if every row counts for one.
  // The share of a limit by which a sum of sizes may pass it, since that sum is rounded. It is zero
  // if the sizes are whole numbers.
  double rounding = 0;

  Int clusters() const { return static_cast<Int>(lower.size()); }
  bool counts_rows() const { return row_sizes.empty(); }
  double size_of(Int row) const { return counts_rows() ? 1 : row_sizes[row]; }

  double total_size(const std::vector<Int>& rows) const {
    double total = 0;
    for (Int row : rows) total += size_of(row);
    return total;
  }

  // The size of each cluster, counting only these rows.
  std::vector<double> sizes(const std::vector<Label>& labels, const std::vector<Int>& rows) const {
    std::vector<double> sums(clusters());
    for (Int row : rows) sums[labels[row]] += size_of(row);
    return sums;
  }

  // By how much a size misses the limits of one cluster.
  double violation(Int cluster, double size) const {
    if (size > upper[cluster] * (1 + rounding)) return size - upper[cluster];
    return size < lower[cluster] * (1 - rounding) ? lower[cluster] - size : 0;
  }
  // The sum of that over all clusters.
  double violation(const std::vector<double>& sizes) const {
    double total = 0;
    for (Int c = 0; c < clusters(); ++c) total += violation(c, sizes[c]);
    return total;
  }

  bool same_for_all() const {
    return std::equal(lower.begin() + 1, lower.end(), lower.begin()) &&
           std::equal(upper.begin() + 1, upper.end(), upper.begin());
  }
};

// With enough digits that a caller can pass it back as a limit.
inline std::string size_text(double size) {
  char digits[32];
  std::snprintf(digits, sizeof digits, size == std::floor(size) ? "%.17g" : "%.12g", size);
  return digits;
}

// `given` has no limit, one for all clusters, or one for each.
inline std::vector<double> limit_for_each(const std::vector<double>& given, Int k, double otherwise,
                                          const char* name) {
  const auto count = static_cast<Int>(given.size());
  if (count > 1 && count != k)
    refuse(name, " has ", count, " counts, but there are ", k, " clusters");
  for (double limit : given) {
    if (std::isnan(limit)) refuse(name, " must not be NaN");
    if (limit < 0) refuse(name, " must not be negative, got ", size_text(limit));
  }
  return count > 1 ? given : std::vector<double>(k, count == 1 ? given[0] : otherwise);
}

// `given` has one size for each of the `present` rows, which are ascending.
inline void set_row_sizes(Limits& limits, const std::vector<double>& given,
                          const std::vector<Int>& present) {
  constexpr double kRoundingOfSums = 1e-10, kLargestExactSum = 0x1p53;
  if (given.size() != present.size())
    refuse("row_sizes has ", given.size(), " values, but there are ", present.size(), " rows");
  limits.row_sizes.resize(present.back() + 1);
  bool whole = true;
  for (std::size_t i = 0; i < present.size(); ++i) {
    if (!(given[i] >= 0 && given[i] < kInfinity))
      refuse("row_sizes must be finite and not negative, got ", given[i], " in row ", i);
    limits.row_sizes[present[i]] = given[i];
    whole &= given[i] == std::floor(given[i]);
  }
  const double total = limits.total_size(present);
  if (total == kInfinity) refuse("the sum of row_sizes overflows; rescale them");
  if (total > 0 && total < kSmallestTotal) refuse("row_sizes are too small; rescale them");
  limits.rounding = whole && total <= kLargestExactSum ? 0 : kRoundingOfSums;
}

// Refuses limits that the `present` rows plainly cannot meet in k clusters.
inline Limits checked_limits(const LimitRequest& request, const std::vector<Int>& present, Int k) {
  Limits limits{limit_for_each(request.size_min, k, 0, "size_min"),
                limit_for_each(request.size_max, k, kInfinity, "size_max")};
  if (!request.row_sizes.empty()) set_row_sizes(limits, request.row_sizes, present);
  const double total = limits.total_size(present), margin = 1 + limits.rounding;
  const char* unit = limits.counts_rows() ? " rows" : "";
  const char* there_are = limits.counts_rows() ? ", but there are " : ", but row_sizes add up to ";
  for (Int c = 0; c < k; ++c) {
    const double lower = limits.lower[c], upper = limits.upper[c];
    const bool differ = request.size_min.size() > 1 || request.size_max.size() > 1;
    const std::string start =
        "size_min is " + size_text(lower) + (differ ? " for cluster " + text(c) : "");
    if (lower > total * margin) refuse(start, there_are, "only ", size_text(total), unit);
    if (lower > upper) refuse(start, ", which is above size_max, ", size_text(upper));
    limits.lower[c] = std::min(lower, total);
    limits.upper[c] = std::min(upper, total);
  }
  // Limits such as a third of the total are rounded, even if the sizes are whole.
  const double margin_of_sums = margin + 1e-16 * static_cast<double>(k);
  const double needed = std::accumulate(limits.lower.begin(), limits.lower.end(), 0.0);
  const double room = std::accumulate(limits.upper.begin(), limits.upper.end(), 0.0);
  const auto product = [&](const std::vector<double>& given) {
    return given.size() == 1 ? text(k) + " x " + size_text(given[0]) + " = " : "";
  };
  if (needed > total * margin_of_sums) {
    refuse("size_min needs ", product(request.size_min), size_text(needed), unit, there_are,
           "only ", size_text(total));
  }
  if (room * margin_of_sums < total) {
    refuse("size_max leaves room for only ", product(request.size_max), size_text(room), unit,
           there_are, size_text(total));
  }
  const double highest = *std::max_element(limits.upper.begin(), limits.upper.end());
  for (std::size_t i = 0; i < request.row_sizes.size(); ++i) {
    if (request.row_sizes[i] <= highest * margin) continue;
    refuse("row ", i, " has size ", size_text(request.row_sizes[i]),
           ", but size_max lets no cluster hold more than ", size_text(highest));
  }
  return limits;
}

// Refuses clusters of these sizes unless they obey the limits, and names limits that they do obey.
inline void require_limits(const Limits& limits, const std::vector<double>& sizes) {
  constexpr Int kMostNamed = 10;
  if (limits.violation(sizes) == 0) return;
  std::string nearest;
  if (limits.same_for_all()) {
    const auto [least, most] = std::minmax_element(sizes.begin(), sizes.end());
    nearest = "size_min=" + size_text(std::min(*least, limits.lower[0])) +
              " and size_max=" + size_text(std::max(*most, limits.upper[0]));
  } else {
    Int missed = 0;
    for (Int c = 0; c < limits.clusters(); ++c) {
      if (limits.violation(c, sizes[c]) == 0 || ++missed > kMostNamed) continue;
      nearest += (missed > 1 ? ", " : "") +
                 text(sizes[c] < limits.lower[c] ? "size_min[" : "size_max[") + text(c) +
                 "]=" + size_text(sizes[c]);
    }
    if (missed > kMostNamed) nearest += ", and " + text(missed - kMostNamed) + " more changes";
  }
  refuse(
      "found no way to keep the size limits without splitting a row; the nearest limits that "
      "were met have ",
      nearest);
}

}  // namespace qikpp::detail
