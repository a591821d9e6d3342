// Rounds and Lloyd's iterations within size limits.
#pragma once

#include <algorithm>
#include <vector>

#include "qikpp/detail/centers/variance.hpp"
#include "qikpp/detail/limits/limited_labels.hpp"
#include "qikpp/detail/limits/transfers.hpp"
#include "qikpp/detail/moving/refiner.hpp"

namespace qikpp::detail {

struct LimitedResult : Labelling {
  std::vector<double> centers, offsets;
};

// In a pass, all rows are labelled at once, at prices that keep the clusters within their limits.
// Those prices also tell where a center is needed.
class LimitedRefiner final : public Refiner {
 public:
  // Only the `present` rows count. Their labels need not obey the limits yet. A round ends
  // early once its passes change the cost by no more than the `settled` share.
  LimitedRefiner(Clusters& clusters, const std::vector<Int>& present, const Limits& limits,
                 Random& random, double settled)
      : Refiner(clusters, random),
        present_(present),
        limits_(limits),
        settled_(settled),
        labels_(clusters, present, limits) {}

  // Gives the rows the cheapest labels for these centers, and returns their cost. The means do not
  // follow.
  double label_exactly(const std::vector<double>& centers) {
    obeys_limits_ = true;
    const double cost = labels_.label_exactly(centers);
    kept_prices_ = labels_.dual().node_prices();
    return cost;
  }

  // Lloyd's iterations from these centers, with the cheapest labels that obey the limits in place
  // of the nearest (Bradley, Bennett and Demiriz, 2000).
  Outcome lloyd(std::vector<double> centers, const Schedule& schedule) {
    const double negligible = schedule.tol * variance();
    Outcome outcome;
    for (double before = kInfinity; outcome.n_iter < schedule.max_iter && !outcome.converged;) {
      const double cost = label_exactly(centers);
      schedule.report(++outcome.n_iter, [&] { return cost; });
      clusters_.update_means();
      // Where rows tie, labels may go on changing though nothing is gained.
      const bool gained = cost < std::exchange(before, cost);
      const bool refilled = gained && outcome.n_iter < schedule.max_iter && refill_empty();
      const std::vector<double> old =
          std::exchange(centers, refilled ? clusters_.centers() : labels_.centers_of_shares());
      const double shift = kernels<double>().in_double(old.data(), centers.data(), old.size());
      outcome.converged = !gained || (shift <= negligible && !refilled);
    }
    return outcome;
  }

  // Ends the fit. Unless the labels are to be `exact`, those of the last pass serve where they can.
  LimitedResult finish(bool exact, const Schedule& schedule) {
    // A center that the last labels leave without rows moves elsewhere. That seldom fails twice.
    constexpr int kMaxRefills = 3;
    for (int refills = 0;; ++refills) {
      LimitedResult result = !limits_.counts_rows() ? round_and_descend(schedule)
                             : exact                ? label_whole_rows()
                                                    : present_result();
      if (refills == kMaxRefills || result.violation > 0 || !has_empty_cluster(result.labels))
        return result;
      clusters_.update_means();
      if (!refill_empty()) return result;
      if (!exact) run_passes(Round::without_annealing(1), kInfinity);
    }
  }

 private:
  LimitedResult present_result() {
    return {{clusters_.labels(), clusters_.cost(), 0}, clusters_.centers(), labels_.offsets(false)};
  }

  LimitedResult label_whole_rows() {
    std::vector<double> centers = clusters_.centers();
    Labelling found = labels_.label_whole_rows(centers);
    return {std::move(found), std::move(centers), labels_.offsets(true)};
  }

  // Rounding moves large rows and their surroundings, so the centers follow while that gains much.
  LimitedResult round_and_descend(const Schedule& schedule) {
    constexpr Int kMaxIterations = 10;
    constexpr double kMinGainShare = 1e-3;  // Two roundings differ by about this much anyway.
    LimitedResult best = label_whole_rows();
    for (Int i = 1; i < std::min(kMaxIterations, schedule.max_iter) && best.violation == 0; ++i) {
      clusters_.update_means();
      LimitedResult next = label_whole_rows();
      const bool gains_much = next.violation == 0 && next.cost < (1 - kMinGainShare) * best.cost;
      if (next.is_better_than(best)) best = std::move(next);
      if (!gains_much) break;
    }
    return best;
  }

  bool has_empty_cluster(const std::vector<Label>& labels) const {
    std::vector<char> occupied(clusters_.size());
    for (Int row : present_) occupied[labels[row]] |= clusters_.rows().weight(row) > 0;
    return std::count(occupied.begin(), occupied.end(), 0) > 0;
  }

  double cost_to_beat() const override { return obeys_limits_ ? clusters_.cost() : kInfinity; }

  // A free fit has come first, so one round does the work, and a higher max_iter makes it longer.
  // Short ones follow while a center seems to be worth much more in another place.
  Round quick_round(Int number, Int max_iter) const override {
    constexpr Int kPasses[] = {3, 6, 12, 24, 48}, kTrialPasses = 4;
    if (number == 0)
      return {kPasses[std::min<Int>(max_iter, std::size(kPasses)) - 1], kShortRoundTemperature};
    Round trial = Round::without_annealing(kTrialPasses);
    trial.forced = 1;
    trial.forced_at_random = false;
    return trial;
  }
  bool quick_has_converged(const Round& round, double gain, double tol) override {
    constexpr double kLargeShareOfCost = 0.02;
    if (round.forced > 0 && gain <= tol) return true;
    const std::vector<double> worth = worth_of_centers();
    const auto [least, most] = std::minmax_element(worth.begin(), worth.end());
    return *most - *least <= kLargeShareOfCost * clusters_.cost();
  }
  // These passes gain about half as much as those in which the means follow each row.
  Int long_round_passes() const override { return 30; }
  Int short_round_passes() const override { return 10; }
  void descend(double, Outcome&) override { run(Round::without_annealing(short_round_passes())); }

  void move_centers_and_rows(const Round& round) override {
    const double before = cost_to_beat();
    // A trial whose first pass adds more than this share to the cost is given up.
    constexpr double kHopelessShare = 0.1;
    const bool is_trial = round.forced > 0 && !round.forced_at_random;
    run_passes(round, is_trial ? (1 + kHopelessShare) * before : kInfinity);
    // A round that gains nothing is undone, and its prices would not suit the earlier labels.
    if (clusters_.cost() < before) kept_prices_ = labels_.dual().node_prices();
    labels_.dual().set_node_prices(kept_prices_);
  }

  // The labels obey the limits after the last pass. It is not reached if one costs more than
  // `give_up_above`.
  void run_passes(const Round& round, double give_up_above) {
    // All rows move at once. With few columns their moves add up, and annealing only swings the
    // borders.
    constexpr double kManyColumns = 64;
    const Rows& rows = clusters_.rows();
    const double temperature =
        round.temperature * std::min(1.0, rows.entries_per_row() / kManyColumns);
    if (round.forced > 0) move_centers(priced_transfers(round));
    bool was_settled = false;
    for (Int left = round.passes - 1; left >= 0; --left) {
      refill_empty();
      const double before = clusters_.cost();
      if (left > 0) {
        labels_.pass(Annealing(temperature * left / (round.passes - 1), rows, clusters_.size()),
                     random_);
      } else {
        labels_.last_pass(random_);
      }
      clusters_.update_means();
      if (clusters_.cost() > give_up_above) break;
      // Annealing turns the cost around once, so one small change does not show that it is done.
      const double change = std::abs(clusters_.cost() - before);
      const bool is_settled = change <= settled_ * before;
      if (change == 0 || (is_settled && was_settled)) left = std::min<Int>(left, 1);
      was_settled = is_settled;
    }
    if (!(clusters_.cost() < kInfinity)) refuse_overflow();
    obeys_limits_ = true;
  }

  void move_centers(const std::vector<Transfer>& transfers) {
    if (transfers.empty()) return;
    transfer(clusters_, present_members(clusters_, present_), transfers, random_);
    DualPrices& dual = labels_.dual();
    for (const Transfer& one : transfers) dual.set_price(one.moved, dual.price(one.halved));
  }

  // The clusters that may have rows, by a key.
  template <class Key>
  std::vector<Label> open_clusters_by(Key&& key) const {
    std::vector<Label> order;
    for (Label c = 0; c < clusters_.size(); ++c) {
      if (limits_.upper[c] > 0) order.push_back(c);
    }
    std::stable_sort(order.begin(), order.end(), [&](Label a, Label b) { return key(a) < key(b); });
    return order;
  }

  // Clusters without weight halve those with the most scatter. False if there are none.
  bool refill_empty() {
    if (clusters_.occupied() == clusters_.size()) return false;
    const std::vector<Label> order = open_clusters_by([&](Label c) {
      return std::pair(clusters_.moments(c).scatter,
                       clusters_.moments(c).members + clusters_.moments(c).fixed);
    });
    std::vector<Transfer> transfers;
    for (auto empty = order.begin(), full = order.end() - 1;
         !clusters_.moments(*empty).has_center() && clusters_.moments(*full).scatter > 0;)
      transfers.push_back({*empty++, *full--});
    move_centers(transfers);
    return !transfers.empty();
  }

  // For each cluster, about what one more center there would save: its price for all that the
  // center takes, and part of its scatter.
  std::vector<double> worth_of_centers() {
    std::vector<double> worth = labels_.dual().prices();
    for (Label c = 0; c < clusters_.size(); ++c)
      worth[c] = worth[c] * labels_.mean_load() + clusters_.moments(c).scatter / 2;
    return worth;
  }

  // Pairs the clusters where a center is worth least with those where it is worth most. At random,
  // they are drawn from the lowest and the highest third.
  std::vector<Transfer> priced_transfers(const Round& round) {
    const std::vector<double> worth = worth_of_centers();
    std::vector<Label> order = open_clusters_by([&](Label c) { return worth[c]; });
    const auto is_fixed = [&](Label c) { return clusters_.moments(c).fixed; };
    order.erase(std::remove_if(order.begin(), order.end(), is_fixed), order.end());
    const auto n = static_cast<Int>(order.size());
    const Int among =
        std::min(round.forced_at_random ? ceil_div(clusters_.size(), 3) : round.forced, n / 2);
    std::vector<Transfer> transfers;
    for (Int i = 0; i < std::min(round.forced, among); ++i) {
      std::swap(order[i], order[i + random_.below(among - i)]);
      std::swap(order[n - 1 - i], order[n - 1 - i - random_.below(among - i)]);
      transfers.push_back({order[i], order[n - 1 - i]});
    }
    return transfers;
  }

  // The weighted variance of the data, as a mean over the columns.
  double variance() const {
    Variance variance(clusters_.rows().cols());
    variance.add_scatter(clusters_.scatter());
    for (Label c = 0; c < clusters_.size(); ++c) {
      const double weight = clusters_.moments(c).weight;
      if (weight > 0) variance.add_mean(clusters_.means().point(c), weight);
    }
    return variance.value();
  }

  const std::vector<Int>& present_;
  const Limits& limits_;
  const double settled_;
  LimitedLabels labels_;
  bool obeys_limits_ = false;
  std::vector<double> kept_prices_;  // Those of the last labels that were kept.
};

}  // namespace qikpp::detail
