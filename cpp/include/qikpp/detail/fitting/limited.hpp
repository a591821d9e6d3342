// The second stage of a fit with size limits, which starts from the solution without them.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "qikpp/detail/fitting/start.hpp"
#include "qikpp/detail/growth/growth.hpp"
#include "qikpp/detail/limits/limited_refiner.hpp"

namespace qikpp::detail {

class LimitedStage {
 public:
  // Only the `present` rows count towards the limits. They are ascending.
  LimitedStage(FitContext& fit, std::vector<Int> present)
      : fit_(fit),
        present_(std::move(present)),
        limits_(
            checked_limits(fit.options.size_min, fit.options.size_max, present_.size(), fit.k)) {}

  bool obeys(const Solution& solution) const { return violation(solution) == 0; }

  // Exact labels take a pass of their own. That is worth it only if they might obey the limits, in
  // some order of the clusters. Approximate ones tell, as they differ in a few rows of a hundred.
  bool needs_exact_labels(const Solution& solution) const {
    constexpr double kMaxShareMislabelled = 0.1;
    if (solution.labels.empty()) return true;
    Solution matched = solution;
    match_clusters_to_limits(matched);
    return std::min(violation(solution), violation(matched)) <=
           kMaxShareMislabelled * present_.size();
  }

  // If the clusters break the limits, numbers them anew, so that larger ones get higher limits.
  void match_clusters_to_limits(Solution& solution) const {
    if (limits_.same_for_all() || obeys(solution)) return;
    const Int k = fit_.k;
    const std::vector<Int> sizes = sizes_of(solution.labels, present_, k);
    std::vector<Label> by_size = first_labels(k), by_limits = by_size;
    std::stable_sort(by_size.begin() + fit_.fixed, by_size.end(),
                     [&](Label a, Label b) { return sizes[a] < sizes[b]; });
    std::stable_sort(by_limits.begin() + fit_.fixed, by_limits.end(), [&](Label a, Label b) {
      return limits_.lower[a] + limits_.upper[a] < limits_.lower[b] + limits_.upper[b];
    });
    std::vector<Int> order(k);
    for (Int i = 0; i < k; ++i) order[by_limits[i]] = by_size[i];
    solution.renumber(order);
  }

  // `solution` must have labels.
  Solution run(Solution solution, std::uint64_t seed, const Schedule& schedule) {
    const FitPlan& plan = solution.plan;
    Random random(seed_for(kMoves, ~seed));
    Clusters clusters(fit_.frame, fit_.rows, fit_.control);
    std::vector<double> centers = start(clusters, solution, random);

    LimitedRefiner refiner(clusters, present_, limits_, random);
    if (plan.within_limits == FitPlan::Method::lloyd) {
      solution.outcome = refiner.lloyd(std::move(centers), schedule);
    } else {
      if (plan.start == FitPlan::Start::given) {
        // No round is then kept that costs more than the given centers do.
        refiner.label_exactly(centers);
        clusters.update_means();
      }
      solution.outcome = plan.within_limits == FitPlan::Method::quick ? refiner.quick(schedule)
                                                                      : refiner.thorough(schedule);
    }
    solution.centers = clusters.centers();
    solution.labels_are_exact = plan.labels == FitPlan::Labels::exact;
    solution.cost =
        solution.labels_are_exact ? refiner.label_exactly(solution.centers) : clusters.cost();
    solution.labels = clusters.labels();
    fit_.evaluations += clusters.evaluations();
    finish(solution);
    return solution;
  }

 private:
  Int violation(const Solution& solution) const {
    return limits_.violation(sizes_of(solution.labels, present_, fit_.k));
  }

  // Makes the first clusters, and returns the centers to start from. A caller's centers each keep
  // their own limits, so the stage starts from those and not from the free solution.
  std::vector<double> start(Clusters& clusters, Solution& free, Random& random) const {
    const bool given = free.plan.start == FitPlan::Start::given;
    std::vector<double> centers = given ? given_centers(fit_) : std::move(free.centers);
    route_to(clusters, fit_.as_matrix(centers));
    clusters.fix_centers(fit_.fixed);
    given ? clusters.update_means() : clusters.set_labels(free.labels);
    if (given || !limits_.same_for_all()) return centers;
    share_out(clusters, present_, limits_, random);
    return clusters.centers();
  }

  void finish(Solution& solution) const {
    const Rows& rows = fit_.rows;
    const MatrixView centers = fit_.as_matrix(solution.centers);
    if (solution.plan.labels != FitPlan::Labels::none)
      settle_weightless(rows, present_, centers, limits_, fit_.control, solution.labels);
    solution.cost = checked_cost(solution.cost, rows, *centers_at(rows, centers),
                                 solution.labels.data(), fit_.control);
    std::vector<char> occupied = fit_.occupied(solution.labels);
    for (Label c = 0; c < fit_.k; ++c) occupied[c] |= limits_.upper[c] == 0;  // It lacks nothing.
    solution.occupied = std::count(occupied.begin(), occupied.end(), 1);
  }

  FitContext& fit_;
  const std::vector<Int> present_;
  const Limits limits_;
};

}  // namespace qikpp::detail
