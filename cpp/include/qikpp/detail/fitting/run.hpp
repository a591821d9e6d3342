// One run of a fit: first centers, and the chosen effort from them.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <vector>

#include "qikpp/clustering.hpp"
#include "qikpp/detail/column/optimum.hpp"
#include "qikpp/detail/growth/growth.hpp"
#include "qikpp/detail/lloyd/lloyd.hpp"
#include "qikpp/detail/moving/free_refiner.hpp"
#include "qikpp/detail/rows/gather.hpp"
#include "qikpp/detail/seeding/draw_coreset.hpp"
#include "qikpp/detail/seeding/estimate_cost.hpp"

namespace qikpp::detail {

struct RunResult {
  std::vector<double> centers;
  std::vector<Label> labels;  // These and their cost are valid only if Schedule::last_labels asks.
  double cost = 0;
  Int occupied = 0;
  Outcome outcome;
};

// Makes any number of runs on one data set.
class Runs {
 public:
  // `norms` may be null, and is then measured if it is needed.
  Runs(const Rows& rows, const NormTree* norms, Int k, const KMeansOptions& options,
       const Control& control)
      : rows_(rows), frame_(rows), norms_(norms), k_(k), options_(options), control_(control) {}

  RunResult run(std::uint64_t seed, const Schedule& schedule) {
    if (finds_optimum(rows_.cols(), options_)) return optimum(schedule);
    if (options_.effort == Effort::standard) return by_lloyd(draw_seeds(seed), schedule);
    std::optional<RunResult> result;
    if (options_.effort == Effort::quick) result = on_coreset(seed, schedule);
    if (!result) result = by_moves(draw_seeds(seed), seed, schedule);
    if (!schedule.last_labels || (options_.approximate_labels && !result->labels.empty()))
      return std::move(*result);
    const Outcome outcome = result->outcome;
    if (options_.approximate_labels && !meets_all_seeds(rows_, k_)) {
      result = by_moves(result->centers, seed, silent_steps(2));  // A coreset has labelled no row.
    } else {
      label(*result);
    }
    result->outcome = outcome;
    return std::move(*result);
  }

  // Makes the labels and the cost of a result exact.
  void label(RunResult& result) {
    const Int before = result.occupied;
    assign(result);
    // Rarely, all the rows of a cluster are nearer to other centers. Lloyd's step refills it.
    for (double last = kInfinity; result.occupied < before && result.cost < last;) {
      last = result.cost;
      result = by_lloyd(std::move(result.centers), silent_steps(1));
    }
  }

  Int evaluations() const { return evaluations_; }

 private:
  // Drawing a row takes as long as fitting several, so a coreset must be this many times smaller
  // than the data.
  static constexpr double kCoresetSaving = 8;
  // Each drawn row meets the seeds behind a coreset. More than these would take time in k^2.
  static constexpr Int kCoresetSeeds = 256;

  static constexpr Int kMaxFilled = 10;  // One in so many clusters.

  static Schedule silent_steps(Int count) {
    return {count, 0, true, [](Int, const auto&) {}};
  }

  const NormTree& norms() {
    if (!norms_) norms_ = &own_norms_.emplace(measure_norms(rows_, control_));
    return *norms_;
  }

  MatrixView as_matrix(const std::vector<double>& centers) const {
    return MatrixView::dense(centers.data(), centers.size() / rows_.cols(), rows_.cols());
  }

  // As a caller would get them back. If rows with weight are fewer than k, the rest repeat them.
  // None if the effort is free to grow its own.
  std::vector<double> draw_seeds(std::uint64_t seed) {
    const Int d = rows_.cols(), count = std::min(k_, rows_.positive());
    const Points given = options_.initial_centers;
    if (given.count > 0) return as_returned(rows_, {given.data, given.data + k_ * d});
    Seeding seeding;
    if (options_.init == Init::random) {
      Random random(seed_for(kRandomInit, seed));
      fill_with_repeats(rows_, count, random, seeding);
    } else if (options_.effort == Effort::standard || options_.local_trials != 0) {
      SeedOptions options;
      options.seed = seed;
      options.local_trials = options_.local_trials;
      seeding = seed_rows(rows_, norms(), count, options, control_);
    } else {
      return {};
    }
    evaluations_ += seeding.distance_evaluations;
    std::vector<double> seeds(k_ * d);
    for (Int c = 0; c < k_; ++c) copy_row(rows_, seeding.indices[c % count], &seeds[c * d]);
    if (!std::all_of(seeds.begin(), seeds.end(), [](double x) { return std::isfinite(x); }))
      refuse_values(rows_, control_);
    return as_returned(rows_, std::move(seeds));
  }

  // If distinct values are fewer than k, the last center is repeated.
  RunResult optimum(const Schedule& schedule) {
    RunResult result;
    result.centers = optimal_means(rows_, k_, control_);
    for (double& center : result.centers) {
      if (!round_center(rows_, &center)) center = 1;  // Directions that cancel have no mean.
    }
    result.occupied = static_cast<Int>(result.centers.size());
    result.outcome = {1, true, 0};
    if (schedule.last_labels) assign(result);
    schedule.report(1, [&] {
      if (!schedule.last_labels) assign(result);
      return result.cost;
    });
    result.centers.resize(k_, double{result.centers.back()});
    return result;
  }

  RunResult by_lloyd(std::vector<double> seeds, const Schedule& schedule) {
    Partition partition(frame_, rows_, movable_centers_at(rows_, as_matrix(seeds)), control_);
    seeds = std::vector<double>();
    const Outcome outcome = lloyd(partition, schedule);
    evaluations_ += outcome.evaluations;
    const double cost = checked_cost(partition.cost(), rows_, partition.centers(),
                                     partition.labels().data(), control_);
    return {partition.center_values(), std::move(partition.labels()), cost,
            static_cast<Int>(partition.occupied().size()), outcome};
  }

  // The labels are the search's own, which may not be the nearest.
  RunResult by_moves(const std::vector<double>& seeds, std::uint64_t seed,
                     const Schedule& schedule) {
    const bool exact_start = meets_all_seeds(rows_, k_);
    RunResult result = move_from(seeds, exact_start, seed, schedule);
    if (seeds.empty() || exact_start || is_below_seeds(result.cost, seeds, seed)) return result;
    result = {};
    return move_from(seeds, true, seed, schedule);
  }

  RunResult move_from(const std::vector<double>& seeds, bool exact_start, std::uint64_t seed,
                      const Schedule& schedule) {
    Random random(seed_for(kMoves, seed));
    Clusters clusters(frame_, rows_, control_);
    const auto start_at = [&](const std::vector<double>& centers) {
      exact_start ? start_from(clusters, movable_centers_at(rows_, as_matrix(centers)), true)
                  : route_to(clusters, as_matrix(centers), random);
      clusters.update_means();
    };
    const bool is_quick = options_.effort == Effort::quick;
    std::unique_ptr<MiniBatches> sweeps;
    if (is_quick && ShortRowSearch::suits(rows_, k_) && rows_.metric() == Metric::euclidean &&
        k_ * rows_.cols() <= 8192 && rows_.positive() >= 100 * k_ && rows_.total_weight() < 1e250)
      sweeps = std::make_unique<MiniBatches>(clusters, random);
    if (sweeps && !sweeps->rows_fit_in_float()) sweeps.reset();
    if (!seeds.empty()) {
      start_at(seeds);
    } else if (sweeps) {
      seed_exactly(clusters, k_, norms(), sweeps.get(), random);
    } else {
      grow(clusters, k_, norms_, random);
    }
    // Few rows list a cluster that has just been filled. If that is many of them, lists start
    // afresh.
    if (kMaxFilled * fill_empty(clusters, random) > k_) {
      start_at(clusters.centers());
      fill_empty(clusters, random);
    }
    RunResult result;
    FreeRefiner refiner(clusters, random, sweeps.get());
    result.outcome = is_quick ? refiner.quick(schedule) : refiner.thorough(schedule);
    evaluations_ += clusters.evaluations();
    result.labels = clusters.labels();
    result.cost =
        checked_cost(clusters.cost(), rows_, clusters.means(), result.labels.data(), control_);
    result.occupied = clusters.occupied();
    result.centers = clusters.take_centers();
    return result;
  }

  // A search whose first labels were approximate might end above its seeds. Their estimated cost
  // nearly always rules that out, and is wrong once in 10^9 times. Otherwise a pass decides.
  bool is_below_seeds(double cost, const std::vector<double>& seeds, std::uint64_t seed) {
    constexpr double kEps = 0.25, kDelta = 1e-9;
    const auto centers = make_centers(rows_, {seeds.data(), k_}, "init");
    if (cost * (1 + kEps) <= estimate_cost(norms(), *centers, kEps, kDelta, seed, control_))
      return true;
    return cost <=
           label_rows<Label>(rows_, centers->set(), {nullptr, nullptr, &evaluations_}, control_);
  }

  Rows draw_sample(Int size, std::uint64_t seed) {
    const Coreset coreset =
        draw_coreset(rows_, norms(), std::min(k_, kCoresetSeeds), size, seed, control_);
    evaluations_ += coreset.distance_evaluations;
    return gather_rows(rows_, coreset.ids, coreset.weights.data());
  }

  // Fits a coreset, and so reads no other rows. It gives no labels, and no result at all if the
  // rows are too few for that, or if the coreset has not served.
  std::optional<RunResult> on_coreset(std::uint64_t seed, const Schedule& schedule) {
    constexpr double kRowsEach = 50;  // For each center. Every round of the dial doubles them.
    const double size =
        std::max(k_, kPack) *
        std::ldexp(kRowsEach, static_cast<int>(std::min<Int>(schedule.max_iter, 60)));
    if (kCoresetSaving * size > rows_.positive()) return {};
    const Rows sample = draw_sample(static_cast<Int>(size), seed);
    if (sample.positive() < k_) return {};
    Runs runs(sample, nullptr, k_, options_, control_);
    const std::vector<double> seeds = runs.draw_seeds(seed);
    RunResult result = runs.by_moves(seeds, seed, schedule);
    evaluations_ += runs.evaluations();
    result.labels.clear();
    if (result.occupied < k_) return {};
    // If a caller's seeds were good already, fitting a sample makes them worse.
    if (options_.initial_centers.count > 0 &&
        !is_cheaper(result.centers, seeds,
                    draw_sample(static_cast<Int>(size / 4), seed_for(kCheck, seed))))
      return {};
    return result;
  }

  // Whether `centers` cost less than `seeds` by four standard errors, on a coreset that neither has
  // seen.
  bool is_cheaper(const std::vector<double>& centers, const std::vector<double>& seeds,
                  const Rows& check) {
    const Int n = check.size();
    std::vector<double> before(n), after(n);
    const double cost = label_rows<Label>(check, *centers_at(check, as_matrix(seeds)),
                                          {nullptr, before.data(), &evaluations_}, control_);
    label_rows<Label>(check, *centers_at(check, as_matrix(centers)),
                      {nullptr, after.data(), &evaluations_}, control_);
    double gain = 0, squares = 0;
    for (Int i = 0; i < n; ++i) {
      const double share = check.weight(i) * (before[i] - after[i]) / cost;
      gain += share;
      squares += share * share;
    }
    return gain > 4 * std::sqrt(squares);
  }

  // Gives each row its nearest center.
  void assign(RunResult& result) {
    const auto centers = centers_at(rows_, as_matrix(result.centers));
    const Label* guesses = result.labels.empty() ? nullptr : result.labels.data();
    result.labels.resize(rows_.size());
    const double cost = label_rows<Label>(
        rows_, *centers, {result.labels.data(), nullptr, &evaluations_}, control_, guesses);
    result.cost = checked_cost(cost, rows_, *centers, result.labels.data(), control_);
    std::vector<char> occupied(k_);
    for (Int row = 0; row < rows_.size(); ++row)
      occupied[result.labels[row]] |= rows_.weight(row) > 0;
    result.occupied = std::count(occupied.begin(), occupied.end(), 1);
  }

  const Rows& rows_;
  const Frame frame_;
  const NormTree* norms_;
  std::optional<NormTree> own_norms_;
  const Int k_;
  const KMeansOptions& options_;
  const Control& control_;
  Int evaluations_ = 0;
};

}  // namespace qikpp::detail
