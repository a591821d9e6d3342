// The quick and the thorough effort: two plans of rounds, from clusters whose means are exact.
#pragma once

#include <algorithm>
#include <cmath>

#include "qikpp/detail/lloyd/schedule.hpp"
#include "qikpp/detail/moving/round.hpp"
#include "qikpp/detail/search/label_rows.hpp"

namespace qikpp::detail {

// The heat at which a round starts. More takes longer to cool, and less leaves rows where they are.
constexpr double kWarm = 0.02, kHot = 0.03;

// So many passes for a thousand centers. Among more, a row takes more hops to find its own.
inline Int passes_for(const Clusters& clusters, double passes) {
  return std::lround(passes * std::max(0.75, std::log2(clusters.size()) / 10));
}

// The first round only relocates. Each later one is longer than the last. `sweeps` may be null.
inline Outcome quick(Clusters& clusters, Sweeps* sweeps, const Schedule& schedule, Random& random) {
  constexpr double kPasses[] = {0, 4, 10.5, 20, 40};
  Outcome outcome;
  while (outcome.n_iter < schedule.max_iter && !outcome.converged) {
    const double passes = kPasses[std::min<Int>(outcome.n_iter, std::size(kPasses) - 1)];
    const Int count = passes_for(clusters, passes);
    double gain =
        run_round(clusters, {count, outcome.n_iter < 2 ? kWarm : kHot, 0, sweeps}, random);
    if (gain == 0 && count > 0)
      gain = run_round(clusters, {count, 0}, random);  // Heat may have done harm.
    outcome.converged = clusters.cost() == 0 || (passes > 0 && gain <= schedule.tol);
    schedule.report(++outcome.n_iter, [&] { return clusters.cost(); });
  }
  return outcome;
}

// Passes rely on shortlists, which can miss a center. This searches exactly, and gives every row to
// its nearest center. Returns whether that has lowered the cost.
inline bool correct_labels(Clusters& clusters, Random& random) {
  const Rows& rows = clusters.rows();
  const double cost = clusters.cost();
  const std::vector<double> centers = clusters.centers();
  const MatrixView matrix = MatrixView::dense(centers.data(), clusters.size(), rows.cols());
  std::vector<Label> labels = clusters.labels();
  Int evaluations = 0;
  label_rows<Label>(rows, *centers_at(rows, matrix), {labels.data(), nullptr, &evaluations},
                    clusters.control(), labels.data());
  clusters.count_evaluations(evaluations);
  clusters.restore(labels);
  if (fill_empty(clusters, random) > 0) clusters.recenter();
  return clusters.cost() < cost;
}

// One long round, and then short ones that force some centers to move, fewer after each failure.
// It ends with passes without heat. If it has converged, every row has its nearest center.
inline Outcome thorough(Clusters& clusters, const Schedule& schedule, Random& random) {
  constexpr Int kFirstPasses = 14, kPasses = 6, kLastPasses = 32, kMostLastRounds = 20;
  constexpr Int kCentersForEachForced = 25, kMostFailures = 4;
  Outcome outcome;
  Int forced = ceil_div(clusters.size(), kCentersForEachForced), failures = 0;
  while (outcome.n_iter < schedule.max_iter && !outcome.converged) {
    const Round round = outcome.n_iter == 0 ? Round{passes_for(clusters, kFirstPasses), kHot}
                                            : Round{kPasses, kWarm, forced};
    const bool gained = run_round(clusters, round, random) > schedule.tol;
    failures = gained ? 0 : failures + 1;
    if (!gained) forced = ceil_div(forced, 2);
    outcome.converged = clusters.cost() == 0 || failures == kMostFailures;
    schedule.report(++outcome.n_iter, [&] { return clusters.cost(); });
  }
  for (Int round = 0; round < kMostLastRounds; ++round) {
    const double cost = clusters.cost();
    clusters.doubt_all();
    for (Hartigan hartigan(clusters, random);
         hartigan.passes() < kLastPasses && hartigan.pass(0, 1) > 0;) {
    }
    clusters.recenter();
    if (clusters.cost() < (1 - schedule.tol) * cost) continue;
    if (!outcome.converged || !correct_labels(clusters, random)) return outcome;
  }
  outcome.converged = false;
  return outcome;
}

}  // namespace qikpp::detail
