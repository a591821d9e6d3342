// The three efforts within size limits, from clusters whose means are exact.
#pragma once

#include <algorithm>
#include <vector>

#include "qikpp/detail/centers/variance.hpp"
#include "qikpp/detail/limits/limited_clusters.hpp"
#include "qikpp/detail/limits/sharing.hpp"
#include "qikpp/detail/moving/efforts.hpp"

namespace qikpp::detail {

class LimitedEfforts {
 public:
  LimitedEfforts(Clusters& clusters, const std::vector<Int>& present, const Limits& limits,
                 Random& random)
      : clusters_(clusters),
        present_(present),
        limits_(limits),
        random_(random),
        limited_(clusters, present, limits) {}

  LimitedClusters& limited() { return limited_; }

  // Lloyd's iterations from these centers, with the cheapest labels that obey the limits in place
  // of the nearest (Bradley, Bennett and Demiriz, 2000).
  Outcome standard(std::vector<double> centers, const Schedule& schedule) {
    const double negligible = schedule.tol * variance();
    Outcome outcome;
    for (double before = kInfinity; outcome.n_iter < schedule.max_iter && !outcome.converged;) {
      const double cost = limited_.label_exactly(centers);
      schedule.report(++outcome.n_iter, [&] { return cost; });
      clusters_.recenter();
      // Where rows tie, labels may go on changing though nothing is gained.
      const bool gained = cost < std::exchange(before, cost);
      const bool refilled = gained && outcome.n_iter < schedule.max_iter && refill_empty();
      const std::vector<double> old = std::exchange(centers, clusters_.centers());
      const double shift = kernels<double>().in_double(old.data(), centers.data(), old.size());
      outcome.converged = !gained || (shift <= negligible && !refilled);
    }
    return outcome;
  }

  // Later rounds are never kept if they cost more than these centers do.
  void improve_on(const std::vector<double>& centers) {
    limited_.label_exactly(centers);
    clusters_.recenter();
    cost_ = clusters_.cost();
  }

  // One round, which a higher max_iter makes longer. Short ones follow while a center seems to be
  // worth much more in another place.
  Outcome quick(const Schedule& schedule) {
    constexpr Int kSteps[] = {3, 6, 12, 24, 48}, kTrialSteps = 4;
    constexpr double kMuch = 0.02;  // Of the cost.
    Outcome outcome;
    const Int steps = kSteps[std::min<Int>(schedule.max_iter, std::size(kSteps)) - 1];
    if (round(steps, kWarm, {}) == 0) round(kTrialSteps, 0, {});  // Heat may have done harm.
    for (bool gained = true;; gained = round(kTrialSteps, 0, priced_transfers(1, 1)) > 0) {
      schedule.report(++outcome.n_iter, [&] { return cost_; });
      const std::vector<double> worth = worth_of_centers();
      const auto [least, most] = std::minmax_element(worth.begin(), worth.end());
      outcome.converged = !gained || *most - *least <= kMuch * cost_;
      if (outcome.converged || outcome.n_iter == schedule.max_iter) return outcome;
    }
  }

  // One long round, and then short ones that move centers from cheap clusters to dear ones, fewer
  // after each failure.
  Outcome thorough(const Schedule& schedule) {
    constexpr Int kFirstSteps = 30, kSteps = 10, kCentersForEachMoved = 25, kMostFailures = 4;
    Outcome outcome;
    const Int among = ceil_div(clusters_.size(), 3);
    Int moved = ceil_div(clusters_.size(), kCentersForEachMoved), failures = 0;
    while (outcome.n_iter < schedule.max_iter && !outcome.converged) {
      const double gain = outcome.n_iter == 0
                              ? round(kFirstSteps, kHot, {})
                              : round(kSteps, kWarm, priced_transfers(moved, among));
      failures = gain > schedule.tol ? 0 : failures + 1;
      if (failures > 0) moved = ceil_div(moved, 2);
      outcome.converged = cost_ == 0 || failures == kMostFailures;
      schedule.report(++outcome.n_iter, [&] { return cost_; });
    }
    round(kSteps, 0, {});
    return outcome;
  }

 private:
  // Labels the rows so many times, as the heat falls to nothing. That is kept only if the cost has
  // fallen. Returns the share of it that is gone. The labels then obey the limits.
  double round(Int steps, double heat, const std::vector<Transfer>& transfers) {
    const std::vector<Label> labels = clusters_.labels();
    // All rows move at once. With few columns their moves add up, and heat only swings the borders.
    constexpr double kManyColumns = 64;
    heat *= std::min(1.0, clusters_.rows().entries_per_row() / kManyColumns);
    const double rows_each = 1.0 * clusters_.rows().positive() / clusters_.size();
    move_centers(transfers);
    for (Int left = steps - 1; left >= 0; --left) {
      refill_empty();
      // The last step is Lloyd's, which cannot raise the cost as Hartigan's moves can all at once.
      const double rows = left == 0 ? 0 : 1 + heat * rows_each * left / (steps - 1);
      const double before = clusters_.cost();
      limited_.label_roughly(rows, left == 0, random_);
      clusters_.recenter();
      if (clusters_.cost() == before) left = std::min<Int>(left, 1);  // No row is moving.
    }
    const double cost = clusters_.cost();
    if (!(cost < kInfinity)) refuse_overflow();
    if (cost < cost_) return 1 - cost / std::exchange(cost_, cost);
    clusters_.restore(labels);
    return 0;
  }

  void move_centers(const std::vector<Transfer>& transfers) {
    if (transfers.empty()) return;
    transfer(clusters_, present_members(clusters_, present_), transfers, random_);
    Market& market = limited_.market();
    for (const Transfer& one : transfers) market.set_price(one.moved, market.price(one.halved));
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
      return std::pair(clusters_.moments(c).scatter, clusters_.moments(c).members);
    });
    std::vector<Transfer> transfers;
    for (auto empty = order.begin(), full = order.end() - 1;
         clusters_.moments(*empty).members == 0 && clusters_.moments(*full).scatter > 0;)
      transfers.push_back({*empty++, *full--});
    move_centers(transfers);
    return !transfers.empty();
  }

  // For each cluster, about what one more center there would save: its price for each row that the
  // center takes, and part of its scatter.
  std::vector<double> worth_of_centers() {
    const double rows_each = 1.0 * present_.size() / clusters_.size();
    std::vector<double> worth = limited_.market().prices();
    for (Label c = 0; c < clusters_.size(); ++c)
      worth[c] = worth[c] * rows_each + clusters_.moments(c).scatter / 2;
    return worth;
  }

  // Up to `count` pairs, drawn from the `among` clusters where a center is worth least, and from
  // those where it is worth most.
  std::vector<Transfer> priced_transfers(Int count, Int among) {
    const std::vector<double> worth = worth_of_centers();
    std::vector<Label> order = open_clusters_by([&](Label c) { return worth[c]; });
    const auto n = static_cast<Int>(order.size());
    among = std::min(among, n / 2);
    std::vector<Transfer> transfers;
    for (Int i = 0; i < std::min(count, among); ++i) {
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

  Clusters& clusters_;
  const std::vector<Int>& present_;
  const Limits& limits_;
  Random& random_;
  LimitedClusters limited_;
  double cost_ = kInfinity;  // Of the last labels that were kept.
};

}  // namespace qikpp::detail
