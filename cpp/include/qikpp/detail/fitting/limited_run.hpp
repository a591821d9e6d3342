// One run of a fit within size limits: a free run, and more iterations if that breaks them.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "qikpp/detail/fitting/run.hpp"
#include "qikpp/detail/limits/limited_refiner.hpp"

namespace qikpp::detail {

class LimitedRuns {
 public:
  // Only the `present` rows count towards the limits. They are ascending.
  LimitedRuns(Runs& free_runs, const Rows& rows, std::vector<Int> present, Int k,
              const KMeansOptions& options, const Control& control)
      : free_runs_(free_runs),
        rows_(rows),
        present_(std::move(present)),
        k_(k),
        limits_(checked_limits(options.size_min, options.size_max, present_.size(), k)),
        options_(options),
        control_(control) {}

  // The two schedules are for the two stages.
  RunResult run(std::uint64_t seed, Schedule free, const Schedule& limited) {
    // Exact labels take a pass of their own under the other efforts, which may not be needed.
    free.last_labels = options_.effort == Effort::standard || options_.approximate_labels;
    RunResult result = free_runs_.run(seed, free);
    if (!free.last_labels && (result.labels.empty() || (limited.last_labels && may_obey(result))))
      free_runs_.label(result);
    if (violation(result) > 0 && options_.initial_centers.count == 0) match_limits(result);
    return violation(result) == 0 ? result : within_limits(std::move(result), seed, limited);
  }

  Int evaluations() const { return evaluations_; }

 private:
  Int violation(const RunResult& result) const {
    return limits_.violation(sizes_of(result.labels, present_, k_));
  }

  // Whether exact labels might obey the limits, in some order of the clusters, judging by
  // approximate ones. Those differ in a few rows of a hundred.
  bool may_obey(RunResult result) const {
    constexpr double kUnsure = 0.1;
    const Int as_numbered = violation(result);
    match_limits(result);
    return std::min(as_numbered, violation(result)) <= kUnsure * present_.size();
  }

  // Numbers the clusters anew, so that larger ones get higher limits.
  void match_limits(RunResult& result) const {
    if (limits_.same_for_all()) return;
    const std::vector<Int> sizes = sizes_of(result.labels, present_, k_);
    std::vector<Label> by_size = first_labels(k_), by_limits = by_size, numbers(k_);
    std::stable_sort(by_size.begin(), by_size.end(),
                     [&](Label a, Label b) { return sizes[a] < sizes[b]; });
    std::stable_sort(by_limits.begin(), by_limits.end(), [&](Label a, Label b) {
      return limits_.lower[a] + limits_.upper[a] < limits_.lower[b] + limits_.upper[b];
    });
    const std::vector<double> centers = result.centers;
    const Int d = rows_.cols();
    for (Int i = 0; i < k_; ++i) {
      numbers[by_size[i]] = by_limits[i];
      std::copy_n(&centers[by_size[i] * d], d, &result.centers[by_limits[i] * d]);
    }
    for (Label& label : result.labels) label = numbers[label];
  }

  MatrixView as_matrix(const std::vector<double>& centers) const {
    return MatrixView::dense(centers.data(), k_, rows_.cols());
  }

  RunResult within_limits(RunResult free, std::uint64_t seed, const Schedule& schedule) {
    Random random(seed_for(kMoves, ~seed));
    const Frame frame(rows_);
    Clusters clusters(frame, rows_, control_);
    // A caller's centers are where the iterations start, and each keeps its own limits.
    const Points given = options_.initial_centers;
    std::vector<double> centers =
        given.count > 0 ? as_returned(rows_, {given.data, given.data + k_ * rows_.cols()})
                        : std::move(free.centers);
    route_to(clusters, as_matrix(centers), random);
    given.count > 0 ? clusters.update_means() : clusters.set_labels(free.labels);
    if (given.count == 0 && limits_.same_for_all()) {
      share_out(clusters, present_, limits_, random);
      centers = clusters.centers();
    }

    LimitedRefiner efforts(clusters, present_, limits_, random);
    RunResult result;
    if (options_.effort == Effort::standard) {
      result.outcome = efforts.lloyd(std::move(centers), schedule);
    } else {
      if (given.count > 0) {
        efforts.label_exactly(centers);
        clusters.update_means();
      }
      result.outcome =
          options_.effort == Effort::quick ? efforts.quick(schedule) : efforts.thorough(schedule);
    }
    result.centers = clusters.centers();
    const bool exact = options_.effort == Effort::standard || !options_.approximate_labels;
    result.cost =
        schedule.last_labels && exact ? efforts.label_exactly(result.centers) : clusters.cost();
    result.labels = clusters.labels();
    evaluations_ += clusters.evaluations();
    finish(result, schedule.last_labels);
    return result;
  }

  void finish(RunResult& result, bool labelled) const {
    const MatrixView centers = as_matrix(result.centers);
    if (labelled) settle_weightless(rows_, present_, centers, limits_, control_, result.labels);
    result.cost = checked_cost(result.cost, rows_, *centers_at(rows_, centers),
                               result.labels.data(), control_);
    std::vector<char> occupied(k_);
    for (Label c = 0; c < k_; ++c) occupied[c] = limits_.upper[c] == 0;  // It lacks nothing.
    for (Int row : present_) occupied[result.labels[row]] |= rows_.weight(row) > 0;
    result.occupied = std::count(occupied.begin(), occupied.end(), 1);
  }

  Runs& free_runs_;
  const Rows& rows_;
  const std::vector<Int> present_;
  const Int k_;
  const Limits limits_;
  const KMeansOptions& options_;
  const Control& control_;
  Int evaluations_ = 0;
};

}  // namespace qikpp::detail
