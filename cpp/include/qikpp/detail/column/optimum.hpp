// The best clustering of a column into exactly k clusters, in time that does not grow with k.
//
// The least cost is convex in the number of clusters, so some penalty for each cluster makes k the
// best number, perhaps in a tie with others. See Grønlund and others, "Fast Exact k-Means,
// k-Medians and Bregman Divergence Clustering in 1D" (2017).
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "qikpp/detail/column/penalised.hpp"

namespace qikpp::detail {

// A clustering that is the best under its penalty, and so the best with its number of clusters.
struct PenalisedOptimum {
  Breaks breaks;
  double cost, penalty;

  Int count() const { return clusters_in(breaks); }
};

// A penalty far above the cost may have drowned it in rounding. Twice the cost is then a penalty
// that gives the same number of clusters, since no further one can gain that much.
inline PenalisedOptimum optimum_under(double penalty, const Column& column,
                                      PenalisedSolver& solver) {
  constexpr double kHarmless = 16;
  for (;;) {
    Breaks breaks = solver.solve(penalty);
    const double cost = cost_of(column, breaks);
    if (penalty <= kHarmless * cost || cost < kSmallestTotal)
      return {std::move(breaks), cost, penalty};
    penalty = 2 * cost;
  }
}

// From two clusterings that tie under one penalty, with fewer than k clusters and with more, makes
// one with k that ties too. It changes over where a cluster of the finer lies within one of the
// coarser.
inline Breaks splice(const Breaks& fewer, const Breaks& more, Int k) {
  const Int extra = k - clusters_in(fewer);
  Int c = 0;
  while (more[c + extra + 1] > fewer[c + 1]) ++c;
  Breaks breaks(more.begin(), more.begin() + c + extra + 1);
  breaks.insert(breaks.end(), fewer.begin() + c + 1, fewer.end());
  return breaks;
}

// The penalty under which the two tie. Its optimum has a number of clusters between theirs, unless
// all those numbers tie too.
inline double tying_penalty(const PenalisedOptimum& fewer, const PenalisedOptimum& more) {
  return (fewer.cost - more.cost) / (more.count() - fewer.count());
}

// On smooth data the cost falls as 1 / k^2, and so the penalty as 1 / k^3. Once there is a penalty
// on either side, those two give the power. A wrong guess costs time and nothing else.
inline double guess_penalty(const PenalisedOptimum& fewer, const PenalisedOptimum& more, Int k) {
  const double ratio = 1.0 * k / fewer.count();
  if (more.penalty == 0)
    return std::min(fewer.penalty, 2 * fewer.cost / fewer.count()) / std::pow(ratio, 3);
  const double way = std::log(ratio) / std::log(1.0 * more.count() / fewer.count());
  return std::pow(fewer.penalty, 1 - way) * std::pow(more.penalty, way);
}

// There are fewer than k clusters only if there are fewer values.
inline Breaks optimal_breaks(const Column& column, Int k, const Control& control) {
  const auto size = static_cast<Int>(column.size());
  PenalisedOptimum more{consecutive(0, size + 1), 0, 0};
  if (k >= size) return std::move(more.breaks);
  const double whole = segment_of(column, 0, size).cost();
  if (!std::isfinite(4 * whole)) refuse_overflow();  // Totals and their limit stay below that.
  PenalisedOptimum fewer{{0, size}, whole, whole};
  PenalisedSolver solver(column, control);
  for (bool guessing = true;;) {
    if (fewer.cost < kSmallestTotal) refuse_underflow();
    if (fewer.count() == k) return std::move(fewer.breaks);
    PenalisedOptimum found = optimum_under(
        guessing ? guess_penalty(fewer, more, k) : tying_penalty(fewer, more), column, solver);
    PenalisedOptimum& side = found.count() <= k ? fewer : more;
    const Int miss = std::abs(found.count() - k), last_miss = std::abs(side.count() - k);
    if (!guessing && miss >= last_miss) return splice(fewer.breaks, more.breaks, k);
    // A guess that does not halve its side's miss is followed by a step that is sure to gain.
    guessing = !guessing || 2 * miss <= last_miss;
    if (miss <= last_miss) side = std::move(found);
  }
}

// The means of the optimum's clusters, in ascending order.
inline std::vector<double> optimal_means(const Rows& rows, Int k, const Control& control) {
  const Column column = sorted_column(rows, control);
  const Breaks breaks = optimal_breaks(column, k, control);
  std::vector<double> means(clusters_in(breaks));
  for (Int c = 0; c < clusters_in(breaks); ++c)
    means[c] = segment_of(column, breaks[c], breaks[c + 1]).mean(column[breaks[c]].value);
  return means;
}

}  // namespace qikpp::detail
