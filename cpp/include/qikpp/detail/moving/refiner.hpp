// The rounds of the quick and the thorough effort, with size limits or without.
#pragma once

#include <vector>

#include "qikpp/detail/lloyd/schedule.hpp"
#include "qikpp/detail/moving/clusters.hpp"

namespace qikpp::detail {

// A round relocates some centers, and then passes over the rows to reassign them.
struct Round {
  Int passes;
  double temperature;  // Of the annealing in the first pass. It falls to zero in the last.
  Int forced = 0;      // Centers that are relocated first, even at a loss.
  bool forced_at_random = true;  // False takes the centers that are of least use.

  static Round without_annealing(Int passes) { return {passes, 0}; }
};

// A higher temperature takes longer to cool, and a lower one leaves the rows where they are.
constexpr double kShortRoundTemperature = 0.02, kLongRoundTemperature = 0.03;

// Improves clusters in rounds. Their means must be exact, and are so again after each call.
// Subclasses say how rows and centers move, and how many passes that takes.
class Refiner {
 public:
  virtual ~Refiner() = default;

  Outcome quick(const Schedule& schedule) {
    Outcome outcome;
    while (outcome.n_iter < schedule.max_iter && !outcome.converged) {
      const Round round = quick_round(outcome.n_iter, schedule.max_iter);
      double gain = run(round);
      // On clusters that were good already, annealing can do more harm than its passes undo.
      if (gain == 0 && round.temperature > 0) gain = run(Round::without_annealing(round.passes));
      outcome.converged = clusters_.cost() == 0 || quick_has_converged(round, gain, schedule.tol);
      schedule.report(++outcome.n_iter, [&] { return clusters_.cost(); });
    }
    return outcome;
  }

  // One long round, and then short ones that force some centers to move, fewer after each failure.
  Outcome thorough(const Schedule& schedule) {
    constexpr Int kCentersForEachForced = 25, kMaxFailures = 4;
    Outcome outcome;
    Int forced = ceil_div(clusters_.size(), kCentersForEachForced), failures = 0;
    while (outcome.n_iter < schedule.max_iter && !outcome.converged) {
      const Round round = outcome.n_iter == 0
                              ? Round{long_round_passes(), kLongRoundTemperature}
                              : Round{short_round_passes(), kShortRoundTemperature, forced};
      const bool gained = run(round) > schedule.tol;
      failures = gained ? 0 : failures + 1;
      if (!gained) forced = ceil_div(forced, 2);
      outcome.converged = clusters_.cost() == 0 || failures == kMaxFailures;
      schedule.report(++outcome.n_iter, [&] { return clusters_.cost(); });
    }
    descend(schedule.tol, outcome);
    return outcome;
  }

  // Runs a round, and undoes it unless the cost has fallen. Returns the share that it has saved.
  double run(const Round& round) {
    clusters_.rescale_penalty();
    const double before = cost_to_beat();
    if (before == 0) return 0;
    const std::vector<Label> labels = clusters_.labels();
    move_centers_and_rows(round);
    clusters_.update_means();
    // Centers that have only changed places gain no more than rounding, and get their numbers back.
    const double after = penalised_cost();
    if (after < (1 - kDoubleRounding) * before) return 1 - after / before;
    clusters_.set_labels(labels);
    return 0;
  }

 protected:
  Refiner(Clusters& clusters, Random& random) : clusters_(clusters), random_(random) {}

  virtual void move_centers_and_rows(const Round& round) = 0;
  virtual double cost_to_beat() const { return penalised_cost(); }
  double penalised_cost() const { return clusters_.cost() + clusters_.penalty(); }

  // `number` counts from 0.
  virtual Round quick_round(Int number, Int max_iter) const = 0;
  virtual bool quick_has_converged(const Round& round, double gain, double tol) = 0;

  virtual Int long_round_passes() const = 0;
  virtual Int short_round_passes() const = 0;
  // Ends the thorough effort, without annealing. It may find that the fit has not converged.
  virtual void descend(double tol, Outcome& outcome) = 0;

  Clusters& clusters_;
  Random& random_;
};

}  // namespace qikpp::detail
