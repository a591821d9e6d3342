// Carries out the plan of one run: trains the centers, and then labels the rows.
#pragma once

#include <utility>
#include <vector>

#include "qikpp/detail/fitting/comparisons.hpp"
#include "qikpp/detail/fitting/limited.hpp"
#include "qikpp/detail/fitting/refine.hpp"
#include "qikpp/detail/fitting/start.hpp"

namespace qikpp::detail {

// Routing gives some rows a poor first center, so the rounds might end above their start.
inline Solution run_checked_rounds(FitContext& fit, const FitPlan& plan,
                                   const std::vector<double>& centers, std::uint64_t seed,
                                   const Schedule& schedule) {
  {
    Solution solution = run_rounds(fit, plan, centers, seed, schedule);
    const bool may_be_worse = plan.routed && !centers.empty() && !plan.balanced;
    if (!may_be_worse || is_at_most_cost_of(solution.cost, centers, fit, seed)) return solution;
  }
  return run_rounds(fit, plan.after(Fallback::routing_raised_the_cost), centers, seed, schedule);
}

inline Solution train_on_rows(FitContext& fit, const FitPlan& plan, std::uint64_t seed,
                              const Schedule& schedule) {
  if (plan.method == FitPlan::Method::column_optimum)
    return find_column_optimum(fit, plan, schedule);
  std::vector<double> centers = first_centers(fit, plan.start, seed);
  if (plan.method == FitPlan::Method::lloyd)
    return run_lloyd(fit, plan, std::move(centers), schedule);
  return run_checked_rounds(fit, plan, centers, seed, schedule);
}

// It reads no other rows, and so gives no labels.
inline Solution train_on_coreset(FitContext& fit, const FitPlan& plan, std::uint64_t seed,
                                 const Schedule& schedule) {
  const Rows coreset = draw_coreset_rows(fit, plan.coreset_size, seed);
  if (coreset.positive() < fit.k) return {};
  FitContext small(coreset, nullptr, fit.k, fit.options, fit.control);
  Solution solution = train_on_rows(small, plan, seed, schedule);
  fit.evaluations += small.evaluations;
  solution.labels.clear();
  solution.labels_are_exact = false;
  return solution;
}

// Finds centers, without regard to size limits.
inline Solution train(FitContext& fit, const FitPlan& plan, std::uint64_t seed,
                      const Schedule& schedule) {
  if (plan.coreset_size == 0) return train_on_rows(fit, plan, seed, schedule);
  Solution solution = train_on_coreset(fit, plan, seed, schedule);
  if (solution.occupied < fit.k)
    return train(fit, plan.after(Fallback::coreset_lacks_distinct_rows), seed, schedule);
  // If the given centers were good already, training on a sample has made them worse.
  if (plan.start == FitPlan::Start::given && !plan.balanced &&
      !beats_given_centers(solution, fit, seed))
    return train(fit, plan.after(Fallback::coreset_does_not_beat_given_centers), seed, schedule);
  return solution;
}

// Rounds on all rows leave approximate labels behind. After a coreset there are none, and those of
// a balanced fit follow its prices, so the approximate search gives them.
inline void make_labels_approximate(FitContext& fit, Solution& solution) {
  if (!solution.labels.empty() && !solution.plan.balanced) return;
  if (!solution.plan.routed) return make_labels_exact(fit, solution);
  const auto centers = centers_at(fit.rows, fit.as_matrix(solution.centers));
  std::vector<Label>& labels = solution.labels;
  labels.resize(fit.rows.size());
  const double cost = label_rows_approximately<Label>(
      fit.rows, *centers, {labels.data(), nullptr, &fit.evaluations}, fit.control);
  solution.cost = checked_cost(cost, fit.rows, *centers, labels.data(), fit.control);
  // Rarely, a cluster has got no row. Exact labels come with a remedy for that.
  const std::vector<char> occupied = fit.occupied(labels);
  if (std::count(occupied.begin(), occupied.end(), 1) < solution.occupied)
    make_labels_exact(fit, solution);
}

// `limited` is null unless the plan has size limits. Each stage has a schedule of its own.
inline Solution run_plan(FitContext& fit, const FitPlan& plan, LimitedStage* limited,
                         std::uint64_t seed, const Schedule& training,
                         const Schedule& within_limits) {
  Solution solution = train(fit, plan, seed, training);
  repeat_last_center(fit, solution);
  const bool approximate = plan.labels == FitPlan::Labels::approximate;
  if (approximate) make_labels_approximate(fit, solution);
  if (!limited) {
    if (plan.renumber) keep_given_numbers(fit, solution);
    if (plan.labels == FitPlan::Labels::exact) make_labels_exact(fit, solution);
    return solution;
  }

  if (!approximate && limited->needs_exact_labels(solution)) make_labels_exact(fit, solution);
  if (plan.start != FitPlan::Start::given) limited->match_clusters_to_limits(solution);
  if (limited->obeys(solution)) {
    solution.plan = solution.plan.after(Fallback::limits_already_hold);
    solution.offsets.assign(fit.k, 0);
  } else {
    solution.plan = limited->plan_after(solution);
    solution = limited->run(std::move(solution), seed, within_limits);
  }
  if (plan.renumber) keep_given_numbers(fit, solution);
  return solution;
}

}  // namespace qikpp::detail
