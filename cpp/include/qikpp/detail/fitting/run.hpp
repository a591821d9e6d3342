// One run of a fit: seeds, and the chosen effort from them.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <vector>

#include "qikpp/clustering.hpp"
#include "qikpp/detail/fitting/efforts.hpp"
#include "qikpp/detail/rows/gather.hpp"
#include "qikpp/detail/seeding/draw_coreset.hpp"
#include "qikpp/detail/seeding/estimate_cost.hpp"

namespace qikpp::detail {

struct RunResult {
  std::vector<double> centers;
  std::vector<Label> labels;  // These and the cost are exact only if Schedule::last_labels asks.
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
    if (options_.effort == Effort::standard) return by_lloyd(draw_seeds(seed), schedule);
    RunResult result;
    if (options_.effort == Effort::thorough) {
      result = by_search(draw_seeds(seed), seed, schedule, true);
    } else if (const double size = coreset_size(schedule); 8 * size <= rows_.positive()) {
      result = on_coreset(static_cast<Int>(size), seed, schedule);
    } else if (bounds_are_quicker()) {
      return by_lloyd_rounds(draw_seeds(seed), schedule);
    } else {
      result = by_quick_search(draw_seeds(seed), seed, schedule);
    }
    if (schedule.last_labels) label(result);
    return result;
  }

  Int evaluations() const { return evaluations_; }

 private:
  // The quick effort's dial. Drawing a row takes as long as fitting several, hence the 8 above.
  double coreset_size(const Schedule& schedule) const {
    return std::max<Int>(k_, 16) *
           std::ldexp(50.0, static_cast<int>(std::min<Int>(schedule.max_iter, 60)));
  }

  // With few columns or few centers, an exact iteration takes less time than a pass over
  // shortlists.
  bool bounds_are_quicker() const { return has_few_columns(rows_) || k_ <= kPack; }

  const NormTree& norms() {
    if (!norms_)
      norms_ = &own_norms_.emplace(NormTree::measure(rows_, choose_origin(rows_), control_));
    return *norms_;
  }

  Points as_points(const std::vector<double>& centers) const { return {centers.data(), k_}; }

  // As a caller would get them back. If rows with weight are fewer than k, the rest repeat them.
  std::vector<double> draw_seeds(std::uint64_t seed) {
    const Int d = rows_.cols(), count = std::min(k_, rows_.positive());
    const Points given = options_.initial_centers;
    if (given.count > 0) return as_returned(rows_, {given.data, given.data + k_ * d});
    Seeding seeding;
    if (options_.init == Init::random) {
      Random random(seed_for(kRandomInit, seed));
      fill_with_repeats(rows_, count, random, seeding);
    } else {
      SeedOptions options;
      options.seed = seed;
      // Greedy seeds pay before Lloyd's iterations. A search does better by swaps.
      const bool plain = options_.local_trials == 0 &&
                         (options_.effort == Effort::thorough ||
                          (options_.effort == Effort::quick && !bounds_are_quicker()));
      options.local_trials = plain ? 1 : options_.local_trials;
      seeding = seed_rows(rows_, norms(), count, options, control_);
    }
    evaluations_ += seeding.distance_evaluations;
    std::vector<double> seeds(k_ * d);
    for (Int c = 0; c < k_; ++c) copy_row(rows_, seeding.indices[c % count], &seeds[c * d]);
    if (!std::all_of(seeds.begin(), seeds.end(), [](double x) { return std::isfinite(x); }))
      refuse_values(rows_, control_);
    return as_returned(rows_, std::move(seeds));
  }

  RunResult by_lloyd(std::vector<double> seeds, const Schedule& schedule) {
    Partition partition(frame_, k_, control_);
    partition.start_from(as_points(seeds));
    seeds = std::vector<double>();
    const Outcome outcome = lloyd(partition, schedule);
    evaluations_ += outcome.evaluations;
    const double cost = checked_cost(partition.cost(), partition.centers(), control_);
    return {partition.center_values(), std::move(partition.labels()), cost,
            static_cast<Int>(partition.occupied().size()), outcome};
  }

  // Round r ends with iteration 2^(r + 1).
  RunResult by_lloyd_rounds(std::vector<double> seeds, const Schedule& rounds) {
    const auto round_of = [](Int iteration) {
      return std::max(1, std::ilogb(2.0 * iteration - 1) - 1);
    };
    Schedule iterations = rounds;
    iterations.max_iter = Int{2} << std::min<Int>(rounds.max_iter, 60);
    iterations.report = [&](Int iteration, const Partition& partition) {
      if (iteration == 1 || round_of(iteration) > round_of(iteration - 1))
        rounds.report(round_of(iteration), partition);
    };
    RunResult result = by_lloyd(std::move(seeds), iterations);
    result.outcome.n_iter = round_of(result.outcome.n_iter);
    return result;
  }

  // The labels are the search's own, which may not be the nearest. So the cost may be too high.
  RunResult by_search(const std::vector<double>& seeds, std::uint64_t seed,
                      const Schedule& schedule, bool exact_start) {
    const Int d = rows_.cols();
    Partition partition(frame_, k_ + most_swaps(k_), control_);
    partition.start_from(as_points(seeds));
    seed = seed_for(kSwaps, seed);
    const Outcome outcome = options_.effort == Effort::thorough
                                ? thorough(partition, k_, schedule, seed)
                                : quick(partition, k_, schedule, seed, exact_start);
    evaluations_ += outcome.evaluations;
    // Spare centers that came into use take the numbers of those that were removed.
    std::vector<double> centers(k_ * d);
    const std::vector<Label> occupied = partition.occupied();
    auto spare = std::lower_bound(occupied.begin(), occupied.end(), k_);
    std::vector<Label> new_numbers(partition.clusters());
    for (Label c = 0; c < k_; ++c) {
      const Label old = partition.members(c) == 0 && spare != occupied.end() ? *spare++ : c;
      partition.centers().get(old, &centers[c * d]);
      new_numbers[old] = c;
    }
    const double cost = checked_cost(partition.cost(), partition.centers(), control_);
    std::vector<Label> labels = std::move(partition.labels());
    for (Label& label : labels) label = new_numbers[label];
    return {std::move(centers), std::move(labels), cost, static_cast<Int>(occupied.size()),
            outcome};
  }

  // A search whose first labels were approximate might end above its seeds. Their estimated cost
  // nearly always rules that out, and is wrong once in 10^9 times. Otherwise a pass decides.
  RunResult by_quick_search(const std::vector<double>& seeds, std::uint64_t seed,
                            const Schedule& schedule) {
    RunResult result = by_search(seeds, seed, schedule, false);
    if (result.outcome.exact_start) return result;
    constexpr double kEps = 0.25;
    const auto centers = make_centers(rows_, as_points(seeds), "init");
    if (result.cost * (1 + kEps) <= estimate_cost(norms(), *centers, kEps, 1e-9, seed, control_))
      return result;
    evaluations_ += rows_.size() * k_;
    const auto movable = movable_centers_at(frame_, as_points(seeds));
    if (result.cost <= label_rows<Label>(frame_, *movable, {}, control_)) return result;
    return by_search(seeds, seed, schedule, true);
  }

  Rows draw_sample(Int size, std::uint64_t seed) {
    const Coreset coreset = draw_coreset(rows_, norms(), k_, size, seed, control_);
    evaluations_ += coreset.distance_evaluations;
    return gather_rows(rows_, coreset.ids, coreset.weights.data());
  }

  // Seeds and searches on a coreset, and so reads no other rows.
  RunResult on_coreset(Int size, std::uint64_t seed, const Schedule& schedule) {
    const Rows sample = draw_sample(size, seed);
    Runs runs(sample, nullptr, k_, options_, control_);
    std::vector<double> seeds = runs.draw_seeds(seed);
    // Rounds on the sample are short, so two of them count as one.
    const auto report = [&](Int round, const Partition& partition) {
      if (round % 2) schedule.report(ceil_div(round, 2), partition);
    };
    const Schedule doubled{2 * schedule.max_iter, schedule.tol, false, report};
    RunResult result = bounds_are_quicker() ? runs.by_lloyd_rounds(seeds, doubled)
                                            : runs.by_search(seeds, seed, doubled, true);
    result.outcome.n_iter = ceil_div(result.outcome.n_iter, 2);
    result.labels.clear();  // They are the sample's.
    evaluations_ += runs.evaluations();
    if (!is_cheaper(result.centers, seeds, draw_sample(size / 4, seed_for(kCheck, seed))))
      result.centers = std::move(seeds);
    return result;
  }

  // Whether `centers` cost less than `seeds` by four standard errors, on a coreset that neither has
  // seen. If the seeds were good already, fitting a sample makes them worse.
  bool is_cheaper(const std::vector<double>& centers, const std::vector<double>& seeds,
                  const Rows& check) {
    const Int n = check.size();
    const Frame frame(check);
    std::vector<double> before(n), after(n);
    const double cost = label_rows<Label>(frame, *movable_centers_at(frame, as_points(seeds)),
                                          {nullptr, before.data()}, control_);
    label_rows<Label>(frame, *movable_centers_at(frame, as_points(centers)),
                      {nullptr, after.data()}, control_);
    evaluations_ += 2 * n * k_;
    double gain = 0, squares = 0;
    for (Int i = 0; i < n; ++i) {
      const double share = check.weight(i) * (before[i] - after[i]) / cost;
      gain += share;
      squares += share * share;
    }
    return gain > 4 * std::sqrt(squares);
  }

  void label(RunResult& result) {
    const auto centers = movable_centers_at(frame_, as_points(result.centers));
    const Label* guesses = result.labels.empty() ? nullptr : result.labels.data();
    result.labels.resize(rows_.size());
    const PassOutput<Label> out{result.labels.data(), nullptr, &evaluations_};
    result.cost =
        checked_cost(label_rows(frame_, *centers, out, control_, guesses), *centers, control_);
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
