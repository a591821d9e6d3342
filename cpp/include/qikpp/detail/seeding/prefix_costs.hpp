// The costs that a sweep over k reports.
#pragma once

#include <algorithm>
#include <vector>

#include "qikpp/detail/probing/probe_search.hpp"
#include "qikpp/detail/sampling/sampler.hpp"
#include "qikpp/detail/seeding/entry_points.hpp"

namespace qikpp::detail {

// The exact cost of the first ks[i] of `chosen`, for each i. No row meets a center twice.
template <class>
std::vector<double> prefix_costs(const Rows& rows, const std::vector<Int>& chosen,
                                 const std::vector<Int>& ks, const Control& control) {
  std::vector<Int> sizes = ks;
  std::sort(sizes.begin(), sizes.end());
  sizes.erase(std::unique(sizes.begin(), sizes.end()), sizes.end());
  const auto centers = empty_centers(rows);
  std::vector<double> by_size(chosen.size() + 1), costs;
  std::vector<double> least(rows.size(), kInfinity), latest(rows.size());
  for (Int k : sizes) {
    const Int first = centers->size();
    while (centers->size() < k) centers->add_row(chosen[centers->size()]);
    label_rows<Label>(rows, centers->set(), {nullptr, latest.data()}, control, nullptr,
                      among_centers(first, k, 0));
    double total = 0;
    for (Int row = 0; row < rows.size(); ++row)
      total += rows.weight(row) * (least[row] = std::min(least[row], latest[row]));
    by_size[k] = checked_cost(total, rows, centers->set(), nullptr, control);
  }
  for (Int k : ks) costs.push_back(by_size[k]);
  return costs;
}

#ifdef QIKPP_COMPILED
extern template decltype(prefix_costs<>) prefix_costs<>;
#endif

}  // namespace qikpp::detail
