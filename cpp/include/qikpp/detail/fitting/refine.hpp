// The methods that turn first centers into a solution without size limits, and its exact labels.
#pragma once

#include <algorithm>
#include <optional>
#include <vector>

#include "qikpp/detail/column/optimum.hpp"
#include "qikpp/detail/fitting/context.hpp"
#include "qikpp/detail/growth/growth.hpp"
#include "qikpp/detail/lloyd/lloyd.hpp"
#include "qikpp/detail/moving/free_refiner.hpp"

namespace qikpp::detail {

// The labels are exact if the schedule asks for them.
inline Solution run_lloyd(FitContext& fit, const FitPlan& plan, std::vector<double> centers,
                          const Schedule& schedule) {
  Partition partition(fit.frame, fit.rows, movable_centers_at(fit.rows, fit.as_matrix(centers)),
                      fit.control, fit.fixed);
  centers = std::vector<double>();  // Frees them.
  Solution solution;
  solution.plan = plan;
  solution.outcome = lloyd(partition, schedule);
  fit.evaluations += solution.outcome.evaluations;
  solution.cost = checked_cost(partition.cost(), fit.rows, partition.centers(),
                               partition.labels().data(), fit.control);
  solution.centers = partition.center_values();
  solution.occupied = partition.clusters() - partition.count_empty();
  solution.labels = std::move(partition.labels());
  solution.labels_are_exact = schedule.last_labels;
  return solution;
}

// Gives each row its nearest center. Earlier labels serve as guesses.
inline void assign_nearest(FitContext& fit, Solution& solution) {
  const auto centers = centers_at(fit.rows, fit.as_matrix(solution.centers));
  std::vector<Label>& labels = solution.labels;
  const Label* guesses = labels.empty() ? nullptr : labels.data();
  labels.resize(fit.rows.size());
  const double cost = label_rows<Label>(
      fit.rows, *centers, {labels.data(), nullptr, &fit.evaluations}, fit.control, guesses);
  solution.cost = checked_cost(cost, fit.rows, *centers, labels.data(), fit.control);
  solution.labels_are_exact = true;
  const std::vector<char> occupied = fit.occupied(labels);
  solution.occupied = std::count(occupied.begin(), occupied.end(), 1);
}

inline void make_labels_exact(FitContext& fit, Solution& solution) {
  if (solution.labels_are_exact) return;
  const Int occupied = solution.occupied;
  const Outcome outcome = solution.outcome;
  assign_nearest(fit, solution);
  // Rarely, all the rows of a cluster are nearer to other centers. Lloyd's step refills it.
  for (double last = kInfinity; solution.occupied < occupied && solution.cost < last;) {
    last = solution.cost;
    solution = run_lloyd(fit, solution.plan, std::move(solution.centers), silent_iterations(1));
  }
  solution.outcome = outcome;
}

// There are fewer than k centers if distinct values are fewer.
inline Solution find_column_optimum(FitContext& fit, const FitPlan& plan,
                                    const Schedule& schedule) {
  Solution solution;
  solution.plan = plan;
  solution.centers = optimal_means(fit.rows, fit.k, fit.control);
  for (double& center : solution.centers) {
    if (!round_center(fit.rows, &center)) center = 1;  // Directions that cancel have no mean.
  }
  solution.occupied = static_cast<Int>(solution.centers.size());
  solution.outcome = {1, true, 0};
  const auto cost = [&] {
    if (!solution.labels_are_exact) assign_nearest(fit, solution);
    return solution.cost;
  };
  if (schedule.last_labels) cost();
  schedule.report(1, cost);
  return solution;
}

// Makes k clusters with exact means, from `centers` if there are any.
inline void start_clusters(FitContext& fit, const FitPlan& plan, const std::vector<double>& centers,
                           Clusters& clusters, MiniBatches* mini_batches, Random& random) {
  const auto start_at = [&](const std::vector<double>& points) {
    const MatrixView matrix = fit.as_matrix(points);
    plan.routed ? route_to(clusters, matrix)
                : start_from(clusters, movable_centers_at(fit.rows, matrix), true);
    clusters.fix_centers(fit.fixed);
    clusters.update_means();
  };
  if (!centers.empty()) {
    start_at(centers);
    clusters.add_empty(fit.k - clusters.size());
  } else if (plan.start == FitPlan::Start::grown) {
    grow(clusters, fit.k, random);
  } else {
    seed_clusters(clusters, fit.k, fit.norms(), mini_batches, random);
  }
  // Few rows shortlist a cluster that has just been filled.
  constexpr double kRebuildListsAboveRefilledShare = 0.1;
  if (fill_empty(clusters, random) > kRebuildListsAboveRefilledShare * fit.k) {
    start_at(clusters.centers());
    fill_empty(clusters, random);
  }
}

// The quick or the thorough method. Its labels are its own, which may not be the nearest centers.
inline Solution run_rounds(FitContext& fit, FitPlan plan, const std::vector<double>& centers,
                           std::uint64_t seed, const Schedule& schedule) {
  Random random(seed_for(kMoves, seed));
  Clusters clusters(fit.frame, fit.rows, fit.control, plan.balanced);
  std::unique_ptr<MiniBatches> mini_batches;
  if (plan.mini_batches) mini_batches = std::make_unique<MiniBatches>(clusters, random);
  if (mini_batches && !mini_batches->rows_fit_in_float()) {
    plan = plan.after(Fallback::rows_exceed_float);
    mini_batches.reset();
  }
  start_clusters(fit, plan, centers, clusters, mini_batches.get(), random);

  FreeRefiner refiner(clusters, random, plan.candidates, mini_batches.get());
  Solution solution;
  solution.outcome =
      plan.method == FitPlan::Method::quick ? refiner.quick(schedule) : refiner.thorough(schedule);
  solution.plan =
      refiner.declined_mini_batches() ? plan.after(Fallback::mini_batches_do_not_pay) : plan;
  fit.evaluations += clusters.evaluations();
  solution.labels = clusters.labels();
  solution.cost = checked_cost(clusters.cost(), fit.rows, clusters.means(), solution.labels.data(),
                               fit.control);
  solution.occupied = clusters.occupied();
  solution.centers = clusters.take_centers();
  return solution;
}

}  // namespace qikpp::detail
