// The second stage of a fit with size limits, which starts from the solution without them.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "qikpp/detail/fitting/start.hpp"
#include "qikpp/detail/growth/growth.hpp"
#include "qikpp/detail/limits/bisection.hpp"
#include "qikpp/detail/limits/limited_refiner.hpp"

namespace qikpp::detail {

class LimitedStage {
 public:
  // Only the `present` rows count towards the limits. They are ascending.
  LimitedStage(FitContext& fit, std::vector<Int> present)
      : fit_(fit),
        present_(std::move(present)),
        limits_(checked_limits(limit_request(fit.options), present_, fit.k)) {}

  bool obeys(const Solution& solution) const { return violation(solution) == 0; }
  void require_limits_of(const Solution& solution) const {
    if (solution.violation > 0) require_limits(limits_, limits_.sizes(solution.labels, present_));
  }

  // Exact labels take a pass of their own. That is worth it only if they might obey the limits, in
  // some order of the clusters. Approximate ones tell, as they differ in a few rows of a hundred.
  bool needs_exact_labels(const Solution& solution) const {
    constexpr double kMaxShareMislabelled = 0.1;
    if (solution.labels.empty()) return true;
    Solution matched = solution;
    match_clusters_to_limits(matched);
    return std::min(violation(solution), violation(matched)) <=
           kMaxShareMislabelled * limits_.total_size(present_);
  }

  // If the clusters break the limits, numbers them anew, so that larger ones get higher limits.
  void match_clusters_to_limits(Solution& solution) const {
    if (limits_.same_for_all() || obeys(solution)) return;
    const Int k = fit_.k;
    const std::vector<double> sizes = limits_.sizes(solution.labels, present_);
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

  // Where the free clusters are a poor start for equal sizes, rows would have to pass along long
  // chains of clusters, which is slow. A bisection then starts nearer, and ends at a like cost.
  FitPlan plan_after(const Solution& free) const {
    // This share of the size must be above the limits. It is lower if rows have sizes, since
    // share_out() halves a cluster by its number of rows.
    const double far_share = limits_.counts_rows() ? 0.6 : 0.2;
    // Given and fixed centers must keep their own neighbourhoods, which a bisection knows nothing
    // of.
    if (free.plan.start == FitPlan::Start::given || fit_.fixed > 0 || !asks_for_equal_sizes())
      return free.plan;
    if (fit_.rows.cols() == 1) return free.plan.after(Fallback::equal_sizes_on_one_column);
    double surplus = 0;
    for (double size : limits_.sizes(free.labels, present_))
      surplus += std::max(0.0, size - limits_.upper[0]);
    const bool is_far = surplus > far_share * limits_.total_size(present_);
    return is_far ? free.plan.after(Fallback::far_from_equal_sizes) : free.plan;
  }

  // `solution` must have labels.
  Solution run(Solution solution, std::uint64_t seed, const Schedule& schedule) {
    const FitPlan& plan = solution.plan;
    Random random(seed_for(kMoves, ~seed));
    Clusters clusters(fit_.frame, fit_.rows, fit_.control);
    std::vector<double> centers = start(clusters, solution, random);

    LimitedRefiner refiner(clusters, present_, limits_, random,
                           plan.within_limits == FitPlan::Method::quick ? schedule.tol : 0);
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
    solution.labels_are_exact = plan.labels == FitPlan::Labels::exact;
    LimitedResult result = refiner.finish(solution.labels_are_exact, schedule);
    solution.centers = std::move(result.centers);
    solution.labels = std::move(result.labels);
    solution.offsets = std::move(result.offsets);
    solution.cost = result.cost;
    fit_.evaluations += clusters.evaluations();
    finish(solution);
    return solution;
  }

 private:
  double violation(const Solution& solution) const {
    return limits_.violation(limits_.sizes(solution.labels, present_));
  }

  bool asks_for_equal_sizes() const {
    constexpr double kNearly = 0.05;
    const double total = limits_.total_size(present_), mean = total / fit_.k;
    const double leeway = std::max(kNearly * mean, total / present_.size());
    return limits_.same_for_all() && limits_.upper[0] <= mean + leeway;
  }

  // Makes the first clusters, and returns the centers to start from. A caller's centers each keep
  // their own limits, so the stage starts from those and not from the free solution.
  std::vector<double> start(Clusters& clusters, Solution& free, Random& random) const {
    const bool given = free.plan.start == FitPlan::Start::given;
    std::vector<double> centers = given ? given_centers(fit_) : std::move(free.centers);
    if (free.plan.bisected) return start_by_bisection(clusters, centers, random);
    route_to(clusters, fit_.as_matrix(centers));
    clusters.fix_centers(fit_.fixed);
    given ? clusters.update_means() : clusters.set_labels(free.labels);
    if (given || !limits_.same_for_all()) return centers;
    share_out(clusters, present_, limits_, random);
    return clusters.centers();
  }

  std::vector<double> start_by_bisection(Clusters& clusters, std::vector<double> centers,
                                         Random& random) const {
    clusters.set_centers(movable_centers_at(fit_.rows, fit_.as_matrix(centers)));
    bisect(clusters, present_, limits_, random);
    centers = clusters.centers();
    // Passes choose their candidates from the shortlists, so those must then hold near centers.
    if (candidates_pay(fit_.rows, fit_.k)) {
      const std::vector<Label> labels = clusters.labels();
      route_to(clusters, fit_.as_matrix(centers));
      clusters.set_labels(labels);
    }
    return centers;
  }

  void finish(Solution& solution) const {
    const Rows& rows = fit_.rows;
    const MatrixView centers = fit_.as_matrix(solution.centers);
    if (solution.plan.labels != FitPlan::Labels::none)
      settle_weightless(rows, present_, centers, limits_, fit_.control, solution.labels);
    solution.violation = violation(solution);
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
