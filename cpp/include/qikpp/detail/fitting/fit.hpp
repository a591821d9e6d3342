// A whole fit: checks the options, and keeps the best of its runs.
#pragma once

#include <algorithm>
#include <optional>
#include <vector>

#include "qikpp/detail/fitting/entry_points.hpp"
#include "qikpp/detail/fitting/limited_run.hpp"

namespace qikpp::detail {

inline void check_fit(const Rows& rows, Int n_rows, Int k, const KMeansOptions& options) {
  if (k < 1) refuse("n_clusters must be at least 1, got ", k);
  if (k > n_rows) refuse("n_clusters is ", k, ", but there are only ", n_rows, " rows");
  if (rows.positive() == 0) refuse("every sample weight is zero");
  if (options.n_init < 1) refuse("n_init must be at least 1, got ", options.n_init);
  if (options.max_iter < 0) refuse("max_iter must not be negative, got ", options.max_iter);
  if (!(options.tol >= 0)) refuse("tol must not be negative, got ", options.tol);
  const Points given = options.initial_centers;
  if (given.count == 0) return;
  if (given.count != k) refuse("init has ", given.count, " rows, but n_clusters is ", k);
  if (given.sparse) refuse("init must be dense here");
  check_points(rows, matrix_of(rows, given, "init"), "init");
}

inline Int default_max_iter(Effort effort) {
  return effort == Effort::quick ? 3 : effort == Effort::thorough ? 30 : 300;
}

// The first run is seeded as a seeding alone would be.
inline RunResult best_run(const Rows& rows, const NormTree* norms, const std::vector<Int>* kept,
                          Int k, const KMeansOptions& options, const Control& caller) {
  const bool is_free = options.size_min.empty() && options.size_max.empty();
  const bool same_each_time =
      options.initial_centers.count > 0 || (is_free && finds_optimum(rows.cols(), options));
  const Int count = same_each_time ? 1 : options.n_init;
  const Int max_iter = options.max_iter > 0 ? options.max_iter : default_max_iter(options.effort);
  // The thread count is fixed here, since a callback could change OpenMP's limit.
  const Control control{thread_count(caller.threads), caller.poll, nullptr};
  Runs runs(rows, norms, k, options, control);
  std::optional<LimitedRuns> limited;
  if (!is_free)
    limited.emplace(runs, rows, kept ? *kept : consecutive(0, rows.size()), k, options, control);

  // A run within limits has two stages, of up to max_iter iterations each.
  const double stages = static_cast<double>(count) * (limited ? 2 : 1);
  const auto steps = static_cast<Int>(std::min(1e18, stages * max_iter));
  const auto schedule = [&](Int stage) -> Schedule {
    const Int before = stage * std::min(max_iter, static_cast<Int>(1e18 / stages));
    const auto report = [&, before](Int iteration, const std::function<double()>& cost) {
      caller.report(before + iteration - 1, steps);
      if (options.on_iteration) options.on_iteration(iteration, cost());
    };
    return {max_iter, options.tol, options.compute_labels || count > 1, report};
  };
  RunResult best;
  for (Int run = 0; run < count; ++run) {
    const std::uint64_t seed =
        run == 0 ? options.seed : Random(seed_for(kRestarts, options.seed), run)();
    RunResult result = limited ? limited->run(seed, schedule(2 * run), schedule(2 * run + 1))
                               : runs.run(seed, schedule(run));
    if (run == 0 || result.cost < best.cost) best = std::move(result);
  }
  best.outcome.evaluations = runs.evaluations() + (limited ? limited->evaluations() : 0);
  caller.report(steps, steps);
  return best;
}

template <class>
Clustering fit(const Rows& rows, const NormTree* norms, const std::vector<Int>* kept, Int k,
               const KMeansOptions& options, const Control& control) {
  check_fit(rows, kept ? static_cast<Int>(kept->size()) : rows.size(), k, options);
  RunResult best = best_run(rows, norms, kept, k, options, control);
  Clustering clustering;
  clustering.centers = std::move(best.centers);
  clustering.n_iter = best.outcome.n_iter;
  clustering.converged = best.outcome.converged;
  clustering.distance_evaluations = best.outcome.evaluations;
  clustering.occupied = best.occupied;
  if (!options.compute_labels) return clustering;
  clustering.cost = best.cost;
  std::vector<Int>& labels = clustering.labels;
  labels.resize(kept ? kept->size() : best.labels.size());
  for (std::size_t i = 0; i < labels.size(); ++i) labels[i] = best.labels[kept ? (*kept)[i] : i];
  clustering.sizes.resize(k);
  for (Int label : labels) ++clustering.sizes[label];
  return clustering;
}

}  // namespace qikpp::detail
