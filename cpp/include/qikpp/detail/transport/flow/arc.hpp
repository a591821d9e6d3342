// The terms of the transport problem.
//
// Each row *supplies* a whole amount, which it sends to clusters along *arcs*. Each cluster must
// receive a total between its two *capacities*. The dual of this linear program has a *price* for
// each cluster, and in the optimum a row uses only its arcs of least cost plus price.
#pragma once

#include <vector>

#include "qikpp/detail/base/parallel.hpp"
#include "qikpp/detail/kernels/pack.hpp"

namespace qikpp::detail {

using Prices = std::vector<double>;  // One for each cluster, for each unit that it receives.

// From a row to a center.
struct Arc {
  double cost;  // For each unit that is sent.
  Label center;

  double priced(const Prices& prices) const { return cost + prices[center]; }
};

// The least and the most that each cluster may receive.
struct Capacities {
  std::vector<Int> lower, upper;

  Int clusters() const { return static_cast<Int>(lower.size()); }
};

// Whether one cost is below another by more than their rounding.
inline bool is_cheaper(double cost, double other) {
  constexpr double kRoundingOfCosts = 1e-14;
  return cost < other * (1 - kRoundingOfCosts);
}

constexpr double kVisitArcsNs = 30;  // The rough time to go through one row's arcs.

// Calls body(row) for each of these rows, on all threads. A call should take about kVisitArcsNs.
template <class Body>
void each_of(const std::vector<Int>& rows, const Control& control, Body&& body) {
  parallel_for(rows.size(), 4096, kVisitArcsNs, control, [&](Int begin, Int end, int) {
    for (Int i = begin; i < end; ++i) body(rows[i]);
  });
}

}  // namespace qikpp::detail
