// The k-means cost from the rejection sampler's acceptances.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <random>

#include "qikpp/detail/sampling/sampler.hpp"
#include "qikpp/detail/seeding/entry_points.hpp"
#include "qikpp/oversampled_distances.hpp"
#include "qikpp/rejection_sampler.hpp"

namespace qikpp::detail {

// The mass of a Poisson distribution from `first` on, in the direction `step` that leads away from
// the mean.
inline double poisson_tail(double mean, Int first, Int step) {
  // Stirling's formula is a lower bound on a factorial, so the tail errs on the safe side.
  constexpr double kPi = 3.14159265358979323846;
  const auto k = static_cast<double>(first);
  double term = std::exp(k * std::log(mean / k) + k - mean) / std::sqrt(2 * kPi * k), sum = 0;
  for (Int i = first; i >= 0 && term > 1e-9 * sum; i += step) {
    sum += term;
    term *= step > 0 ? mean / (i + 1) : i / mean;
  }
  return sum;
}

// The least r for which (r - 1) / Gamma(r) is within 1 +- eps with probability 1 - delta, or
// `most` if that is not enough.
inline Int acceptances_needed(double eps, double delta, Int most) {
  const double surely_enough = 8 + 8 * std::log(2 / delta) / (eps * eps);
  Int low = 2, high = std::max(low, static_cast<Int>(std::min<double>(most, surely_enough)));
  while (low < high) {
    const Int r = low + (high - low) / 2;
    const double miss =
        poisson_tail((r - 1) / (1 + eps), r, 1) + poisson_tail((r - 1) / (1 - eps), r - 1, -1);
    if (miss <= delta) {
      high = r;
    } else {
      low = r + 1;
    }
  }
  return low;
}

// A try is accepted with probability p = cost / total bound. Give each try an exponential duration:
// the time to the r-th acceptance is then Gamma(r) / p, whatever p is, which fixes the relative
// error. Once the tries would take longer than an exact pass, that is made instead.
template <class>
double estimate_cost(const NormTree& norms, const Centers& centers, double eps, double delta,
                     std::uint64_t seed, const Control& control) {
  check_fraction(eps, "eps");
  check_fraction(delta, "delta");
  seed = seed_of_call(Call::estimate_cost, seed, centers.size());
  const Rows& rows = centers.rows();
  const Int needed = acceptances_needed(eps, delta, rows.size());
  if (centers.size() == 0 || 2 * needed >= rows.positive()) return exact_cost(centers, control);

  std::optional<OversampledDistances> bound;
  for (Int c = 0; c < centers.size(); ++c) {
    const OversampledDistances other(norms, centers, c, OversampledDistances::Split::tightest);
    if (!bound || other.total() < bound->total()) bound = other;
  }
  const double pass_ns =
      rows.size() * (nanos::kRowOfPass + rows.read_ns() + centers.size() * centers.distance_ns());
  RejectionSampler rejection(seed_for(kTries, seed));
  Int tries = 0, accepted = 0;
  while (accepted < needed) {
    const double spent_ns =
        tries * (nanos::kTry + rows.read_ns()) + rejection.evaluations() * centers.distance_ns();
    if (spent_ns * needed > pass_ns * (accepted + 3)) return exact_cost(centers, control);
    const double expected = (needed - accepted) * (tries + 1.0) / (accepted + 1.0);
    const auto n = static_cast<Int>(std::clamp(0.8 * expected, 64.0, 4096.0));
    for (const Probe& probe : rejection.run(*bound, centers, n, control)) {
      ++tries;
      if (!probe.alive()) continue;
      check_draw(centers, probe.row, probe.distance);
      if (++accepted == needed) break;
    }
  }
  Random random(seed_for(kCostEstimate, seed));
  return bound->total() * ((needed - 1) / std::gamma_distribution<double>(tries)(random));
}

#ifdef QIKPP_COMPILED
extern template decltype(estimate_cost<>) estimate_cost<>;
#endif

}  // namespace qikpp::detail
