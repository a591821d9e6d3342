// Rounds without size limits: relocations, and passes of Hartigan's rule or of mini-batches.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "qikpp/detail/moving/hartigan.hpp"
#include "qikpp/detail/moving/mini_batches.hpp"
#include "qikpp/detail/moving/refiner.hpp"
#include "qikpp/detail/moving/relocation.hpp"
#include "qikpp/detail/search/label_rows.hpp"

namespace qikpp::detail {

class FreeRefiner final : public Refiner {
 public:
  // `by_candidates` is as in Hartigan. If there are `mini_batches`, they replace the passes of
  // rounds with annealing where that pays.
  FreeRefiner(Clusters& clusters, Random& random, bool by_candidates,
              MiniBatches* mini_batches = nullptr)
      : Refiner(clusters, random), by_candidates_(by_candidates), mini_batches_(mini_batches) {}

  // Whether the last round that could have used them did not.
  bool declined_mini_batches() const { return declined_mini_batches_; }

 private:
  // The first round only relocates. Each later one is longer than the last.
  Round quick_round(Int number, Int) const override {
    constexpr double kPasses[] = {0, 4, 10.5, 20, 40};
    if (number == 0) return Round::without_annealing(0);
    return {scaled_passes(kPasses[std::min<Int>(number, std::size(kPasses) - 1)]),
            number == 1 ? kShortRoundTemperature : kLongRoundTemperature};
  }
  bool quick_has_converged(const Round& round, double gain, double tol) override {
    return round.passes > 0 && gain <= tol;
  }
  Int long_round_passes() const override { return scaled_passes(14); }
  Int short_round_passes() const override { return 6; }

  // `passes` suit 1,024 centers. Among more, a row takes more hops to find its own.
  Int scaled_passes(double passes) const {
    constexpr double kMinScale = 0.75;
    return std::lround(passes * std::max(kMinScale, std::log2(clusters_.size()) / std::log2(1024)));
  }

  void move_centers_and_rows(const Round& round) override {
    const Int relocated = round.forced > 0 ? force_relocations(clusters_, round.forced, random_)
                                           : relocate(clusters_, random_);
    if (round.passes == 0) return;
    if (mini_batches_ && round.temperature > 0) {
      declined_mini_batches_ = !mini_batches_->pay();
      if (!declined_mini_batches_) return make_epochs(round, relocated);
    }
    make_passes(round);
  }

  Annealing annealing_at(double temperature) const {
    return {temperature, clusters_.rows(), clusters_.size()};
  }

  // Every second pass follows a relocation, and groups the rows by their own centers. The passes
  // between group them by their second, third or fourth, so that they meet other candidates.
  void make_passes(const Round& round) {
    Hartigan hartigan(clusters_, random_, by_candidates_);
    for (Int pass = 0, idle = 0; pass < round.passes && idle < 2; ++pass) {
      const double left = 1 - pass / std::max(1.0, round.passes - 1.0);
      Int changes = pass % 2 == 0 && pass > 0 && left > 0 ? relocate(clusters_, random_) : 0;
      changes +=
          hartigan.pass(Shortlist::place_in_pass(pass), annealing_at(left * round.temperature));
      idle = changes == 0 ? idle + 1 : 0;
    }
  }

  // The same by epochs of mini-batches. Each does the work of two passes, at twice the temperature.
  // A relocation takes longer than an epoch, so after one that moves no center the next waits twice
  // as long.
  void make_epochs(const Round& round, Int relocated) {
    constexpr Int kPassesEach = 2, kMinWait = 2;
    constexpr Int kMinEpochs = 2;  // One with annealing, and one without.
    const Int count = std::max(kMinEpochs, ceil_div(round.passes, kPassesEach));
    mini_batches_->start_at_means();
    Int wait = relocated > 0 ? kMinWait : 2 * kMinWait;
    for (Int epoch = 0, due = wait; epoch < count; ++epoch) {
      const double left = 1 - epoch / (count - 1.0);
      if (epoch == due && left > 0) {
        mini_batches_->label_rows();
        wait = relocate(clusters_, random_) > 0 ? kMinWait : 2 * wait;
        due += wait;
        mini_batches_->start_at_means();
      }
      mini_batches_->epoch(annealing_at(left * kPassesEach * round.temperature));
    }
    mini_batches_->label_rows();
    fill_empty(clusters_, random_);  // Unlike a pass, an epoch can take a cluster's last row.
  }

  // Passes, until no row gains by a move. A fit has converged only if an exact search then finds
  // every row at its nearest center, unless it is balanced by prices.
  void descend(double tol, Outcome& outcome) override {
    constexpr Int kMaxRepeats = 32;  // Of either loop. Each nearly always ends far sooner.
    for (Int round = 0; round < kMaxRepeats; ++round) {
      const double before = penalised_cost();
      clusters_.mark_all_for_recheck();
      for (Hartigan hartigan(clusters_, random_, by_candidates_);
           hartigan.passes() < kMaxRepeats && hartigan.pass(0, {}) > 0;) {
      }
      clusters_.update_means();
      if (penalised_cost() < (1 - tol) * before) continue;
      if (!outcome.converged || clusters_.balanced() || !correct_labels()) return;
    }
    outcome.converged = false;
  }

  // Passes rely on shortlists, which can miss a center. This searches exactly, and gives every row
  // to its nearest center. Returns whether that has lowered the cost.
  bool correct_labels() {
    const Rows& rows = clusters_.rows();
    const double before = clusters_.cost();
    const std::vector<double> centers = clusters_.centers();
    const MatrixView matrix = MatrixView::dense(centers.data(), clusters_.size(), rows.cols());
    std::vector<Label> labels = clusters_.labels();
    Int evaluations = 0;
    label_rows<Label>(rows, *centers_at(rows, matrix), {labels.data(), nullptr, &evaluations},
                      clusters_.control(), labels.data());
    clusters_.count_evaluations(evaluations);
    clusters_.set_labels(labels);
    fill_empty(clusters_, random_);
    return clusters_.cost() < before;
  }

  const bool by_candidates_;
  MiniBatches* mini_batches_;
  bool declined_mini_batches_ = false;
};

}  // namespace qikpp::detail
