// A whole fit: checks the options, makes a plan, and keeps the best of its runs.
#pragma once

#include <algorithm>
#include <optional>
#include <vector>

#include "qikpp/detail/fitting/driver.hpp"
#include "qikpp/detail/fitting/planner.hpp"

namespace qikpp::detail {

inline void check_fit(const Rows& rows, Int n_rows, Int k, const KMeansOptions& options) {
  if (k < 1) refuse("n_clusters must be at least 1, got ", k);
  if (k > n_rows) refuse("n_clusters is ", k, ", but there are only ", n_rows, " rows");
  if (rows.positive() == 0) refuse("every sample weight is zero");
  if (options.n_init < 1) refuse("n_init must be at least 1, got ", options.n_init);
  if (options.max_iter < 0) refuse("max_iter must not be negative, got ", options.max_iter);
  if (!(options.tol >= 0)) refuse("tol must not be negative, got ", options.tol);
  const auto check_centers = [&](Points points, const char* name) {
    if (points.count == 0) return;
    if (points.sparse) refuse(name, " must be dense here");
    check_points(rows, matrix_of(rows, points, name), name);
  };
  const Int given = options.initial_centers.count, fixed = options.fixed_centers.count;
  if (fixed > k)
    refuse("fixed_centers has ", fixed, " rows, but n_clusters, which includes them, is ", k);
  if (given != 0 && given != k && given != k - fixed) {
    refuse("init has ", given, " rows, but n_clusters is ", k,
           fixed > 0 ? ", of which " + text(fixed) + " are fixed" : "");
  }
  check_centers(options.fixed_centers, "fixed_centers");
  check_centers(options.initial_centers, "init");
}

// The first run is seeded as a seeding alone would be. `caller` hears of the progress.
inline Solution best_run(FitContext& fit, const FitPlan& plan, LimitedStage* limited,
                         const Control& caller) {
  // Progress counts max_iter iterations for each stage of each run, as far as an integer can.
  constexpr double kMaxSteps = 1e18;
  const Int stages_each = limited ? 2 : 1;
  const double stages = static_cast<double>(plan.runs) * stages_each;
  const auto steps = static_cast<Int>(std::min(kMaxSteps, stages * plan.max_iter));
  const auto schedule = [&](Int stage) -> Schedule {
    const Int before = stage * std::min(plan.max_iter, static_cast<Int>(kMaxSteps / stages));
    const auto report = [&, before](Int iteration, const std::function<double()>& cost) {
      caller.report(before + iteration - 1, steps);
      if (fit.options.on_iteration) fit.options.on_iteration(iteration, cost());
    };
    return {plan.max_iter, fit.options.tol, limited || plan.labels != FitPlan::Labels::none,
            report};
  };
  Solution best;
  for (Int run = 0; run < plan.runs; ++run) {
    const std::uint64_t seed =
        run == 0 ? fit.options.seed : Random(seed_for(kRestarts, fit.options.seed), run)();
    Solution solution = run_plan(fit, plan, limited, seed, schedule(stages_each * run),
                                 schedule(stages_each * run + 1));
    if (run == 0 ||
        std::pair(solution.violation, solution.cost) < std::pair(best.violation, best.cost))
      best = std::move(solution);
  }
  caller.report(steps, steps);
  return best;
}

template <class>
Clustering fit(const Rows& rows, const NormTree* norms, const std::vector<Int>* kept, Int k,
               const KMeansOptions& options, const Control& control) {
  check_fit(rows, kept ? static_cast<Int>(kept->size()) : rows.size(), k, options);
  return fit_by_plan(make_plan(rows, k, options), rows, norms, kept, k, options, control);
}

template <class>
Clustering fit_by_plan(const FitPlan& plan, const Rows& rows, const NormTree* norms,
                       const std::vector<Int>* kept, Int k, const KMeansOptions& options,
                       const Control& caller) {
  // The thread count is fixed here, since a callback could change OpenMP's limit.
  const Control control{thread_count(caller.threads), caller.poll, nullptr};
  FitContext context(rows, norms, k, options, control);
  std::optional<LimitedStage> limited;
  if (plan.within_limits) limited.emplace(context, kept ? *kept : consecutive(0, rows.size()));
  Solution best = best_run(context, plan, limited ? &*limited : nullptr, caller);
  if (limited && !options._may_miss_limits) limited->require_limits_of(best);

  Clustering clustering;
  clustering.centers = std::move(best.centers);
  clustering.n_iter = best.outcome.n_iter;
  clustering.converged = best.outcome.converged;
  clustering.distance_evaluations = context.evaluations;
  clustering.occupied = best.occupied;
  clustering.offsets = std::move(best.offsets);
  clustering._plan = describe(best.plan);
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
