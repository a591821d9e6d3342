// Checks that a shortcut has not left a fit worse than its first centers.
#pragma once

#include <cmath>
#include <vector>

#include "qikpp/detail/fitting/start.hpp"
#include "qikpp/detail/seeding/estimate_cost.hpp"

namespace qikpp::detail {

// Whether `cost` is at most that of these centers. An estimate of theirs nearly always shows it,
// and is wrong once in 10^9 times. Otherwise a pass decides.
inline bool is_at_most_cost_of(double cost, const std::vector<double>& points, FitContext& fit,
                               std::uint64_t seed) {
  constexpr double kError = 0.25, kChance = 1e-9;
  const auto centers = make_centers(fit.rows, {points.data(), fit.as_matrix(points).rows}, "init");
  const double estimate = estimate_cost(fit.norms(), *centers, kError, kChance, seed, fit.control);
  return cost * (1 + kError) <= estimate ||
         cost <= label_rows<Label>(fit.rows, centers->set(), {nullptr, nullptr, &fit.evaluations},
                                   fit.control);
}

// Whether centers that were trained on a coreset are surely cheaper than the given ones. They are
// compared on a smaller coreset, which neither has seen.
inline bool beats_given_centers(const Solution& trained, FitContext& fit, std::uint64_t seed) {
  constexpr Int kSmallerBy = 4;
  constexpr double kStandardErrors = 4;
  const Rows check =
      draw_coreset_rows(fit, trained.plan.coreset_size / kSmallerBy, seed_for(kCheck, seed));
  const auto measure = [&](const std::vector<double>& centers, std::vector<double>& distances) {
    return label_rows<Label>(check, *centers_at(check, fit.as_matrix(centers)),
                             {nullptr, distances.data(), &fit.evaluations}, fit.control);
  };
  std::vector<double> before(check.size()), after(check.size());
  const double cost = measure(given_centers(fit), before);
  measure(trained.centers, after);
  double gain = 0, squares = 0;
  for (Int i = 0; i < check.size(); ++i) {
    const double share = check.weight(i) * (before[i] - after[i]) / cost;
    gain += share;
    squares += share * share;
  }
  return gain > kStandardErrors * std::sqrt(squares);
}

}  // namespace qikpp::detail
