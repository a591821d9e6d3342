// Size limits as a caller gives them, before any check.
#pragma once

#include <vector>

#include "qikpp/clustering.hpp"
#include "qikpp/detail/base/errors.hpp"

namespace qikpp::detail {

struct LimitRequest {
  std::vector<double> size_min, size_max;  // No limit, one for all clusters, or one for each.
  std::vector<double> row_sizes{};         // None, or one for each row that gets a label.

  bool empty() const { return size_min.empty() && size_max.empty(); }
};

inline LimitRequest limit_request(const KMeansOptions& options) {
  const auto either = [](const std::vector<Int>& whole, const std::vector<double>& real,
                         const char* name) {
    if (!whole.empty() && !real.empty()) refuse("give ", name, " or real_", name, ", not both");
    return whole.empty() ? real : std::vector<double>(whole.begin(), whole.end());
  };
  return {either(options.size_min, options.real_size_min, "size_min"),
          either(options.size_max, options.real_size_max, "size_max"), options.row_sizes};
}

inline bool has_limits(const KMeansOptions& options) {
  return !options.size_min.empty() || !options.size_max.empty() || !options.real_size_min.empty() ||
         !options.real_size_max.empty();
}

// Whether the clusters have limits of their own.
inline bool has_limits_for_each(const KMeansOptions& options) {
  return options.size_min.size() > 1 || options.size_max.size() > 1 ||
         options.real_size_min.size() > 1 || options.real_size_max.size() > 1;
}

}  // namespace qikpp::detail
