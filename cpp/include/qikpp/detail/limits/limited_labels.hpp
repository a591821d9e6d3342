// Labels the rows of clusters within size limits: the one step that all efforts repeat.
#pragma once

#include <algorithm>
#include <memory>
#include <utility>
#include <vector>

#include "qikpp/detail/moving/candidates.hpp"
#include "qikpp/detail/moving/move_rule.hpp"
#include "qikpp/detail/transport/cheapest.hpp"

namespace qikpp::detail {

// Its calls give the rows of `clusters` new shortlists, in the order of cost plus price. The means
// do not follow.
class LimitedLabels {
 public:
  // Only the `present` rows count. Their labels need not obey the limits yet.
  LimitedLabels(Clusters& clusters, const std::vector<Int>& present, const Limits& limits)
      : clusters_(clusters),
        rows_(clusters.rows()),
        transport_(clusters.frame(), rows_, present, limits, clusters.control()),
        choices_(transport_.choices()) {}

  Market& market() { return transport_.market(); }

  // The cheapest labels for these centers. Returns their cost.
  double label_exactly(const std::vector<double>& centers) {
    aim_at(centers, true);
    transport_.search_all();
    transport_.start([&](Int row) { return own_choice(row); });
    transport_.solve();
    take_labels();
    return transport_.cost();
  }

  // Nearly the cheapest labels for the means, which must be exact. They nearly obey the limits. A
  // row has pulled its own mean towards itself, and Hartigan's rule charges it for that.
  void pass(const Annealing& annealing, Random& random) { label_roughly(&annealing, random); }

  // The same by Lloyd's rule, which cannot raise the cost as Hartigan's moves can when they are all
  // made at once. The labels obey the limits.
  void last_pass(Random& random) { label_roughly(nullptr, random); }

 private:
  void label_roughly(const Annealing* annealing, Random& random) {
    // Stop adjusting prices once at most this share of the rows breaks a limit.
    constexpr double kShareOutsideLimits = 0.01;
    // Stop the exact solver once at most this share of the rows would rather be elsewhere.
    constexpr double kShareMisplaced = 0.02;
    // If meeting all centers takes less than this, it is a small part of a row's time anyway.
    constexpr double kCheapSearchNs = 1000;
    aim_at(clusters_.centers(), false);
    const auto rows = [&](double share) {
      return std::llround(share * transport_.present().size());
    };
    const Int k = clusters_.size();
    const bool cheap = ceil_div(k, kPack) * pack_ns(rows_, Arithmetic::dots) < kCheapSearchNs;
    // Rows of different weights cannot share the prices of one search.
    if (cheap || rows_.weighted() || !candidates_pay(rows_, k)) {
      transport_.search_all();
    } else {
      search_by_groups(random);
    }
    transport_.start([&](Int row) {
      const Choice own = own_choice(row);
      const Moments& cluster = clusters_.moments(own.center);
      if (!annealing || cluster.fixed) return own;
      return Choice{own.cost * annealing->staying_factor(rows_.weight(row), cluster.weight),
                    own.center};
    });
    if (!cheap) market().approach(rows(kShareOutsideLimits));
    if (cheap || prices_fail() || (!annealing && !transport_.try_balance()))
      transport_.improve(rows(kShareMisplaced));
    take_labels();
  }

  void aim_at(const std::vector<double>& centers, bool exact) {
    points_ = centers;  // A few rows meet them where they lie.
    const MatrixView matrix = MatrixView::dense(points_.data(), clusters_.size(), rows_.cols());
    centers_ = exact ? precise_centers(rows_, matrix) : movable_centers_at(rows_, matrix);
    SearchOptions options = clusters_.search_options({});
    options.exact = exact;
    choices_.aim_at(*centers_, std::move(options));
  }

  // Whether prices alone leave many rows outside the limits, and not far fewer than a step ago.
  bool prices_fail() {
    constexpr double kMany = 0.05, kFarFewer = 0.8;
    const auto left = static_cast<double>(market().imbalance());
    const bool slow = left > kFarFewer * std::exchange(last_left_, left);
    if (!slow || left <= kMany * transport_.present().size() + clusters_.size()) return false;
    last_left_ = 0;  // Paths will leave none.
    return true;
  }

  Choice own_choice(Int row) const {
    const Label own = clusters_.label(row);
    for (const Choice& choice : choices_.of(row)) {
      if (choice.center == own) return choice;
    }
    return choices_.measure(row, own);
  }

  // As in a pass of Hartigan's rule, the rows that list one center meet the same candidates.
  void search_by_groups(Random& random) {
    const Int k = clusters_.size(), met = candidates_for(rows_);
    const int place = Shortlist::place_in_pass(turn_++);
    std::vector<Label> groups(rows_.size(), Shortlist::kNone);
    for (Int row : transport_.present()) groups[row] = clusters_.shortlist(row).at_or_own(place);
    const Grouping grouping(groups, k);
    const NeighbourGraph graph(clusters_);
    const Prices prices = market().prices();
    const auto search = choices_.priced_search(prices, 1, grouping.total(), true);
    const std::vector<Grouping::Part> parts = grouping.parts(search->batch_size(rows_));
    const std::uint64_t seed = random();
    PerThread<Candidates> scratch(clusters_.control());
    const double part_ns = search->row_ns(rows_, met) * grouping.total() / parts.size();
    parallel_for(parts.size(), 1, part_ns, clusters_.control(), [&](Int i, Int, int thread) {
      const Grouping::Part& part = parts[i];
      Candidates& candidates = scratch.get(thread, k);
      Random draws(seed, i);
      graph.choose(candidates, clusters_, part, draws);
      std::vector<Label> known(part.size);
      for (Int r = 0; r < part.size; ++r) known[r] = best_unmet(part.items[r], candidates);
      choices_.search_among(*search, part.items, candidates.centers(), known, prices, thread);
    });
    clusters_.count_evaluations(search->take_evaluations());
  }

  // The first other center on a row's shortlist that is not a candidate, or else its own.
  Label best_unmet(Int row, const Candidates& candidates) const {
    const Shortlist& list = clusters_.shortlist(row);
    for (int r = 1; r < Shortlist::kLength && list.centers[r] != Shortlist::kNone; ++r) {
      if (!candidates.has(list.centers[r])) return list.centers[r];
    }
    return list.own();
  }

  void take_labels() {
    clusters_.count_evaluations(choices_.take_evaluations());
    each_of(transport_.present(), clusters_.control(), [&](Int row) {
      // The solver knows weight times distance, so a row without weight keeps its last estimate.
      const double weight = rows_.weight(row), last = clusters_.shortlist(row).distances[0];
      Shortlist list;
      list.put(0, transport_.label(row), last);
      int listed = 1;
      for (const Choice& choice : choices_.of(row)) {
        const double distance = weight > 0 ? choice.cost / weight : last;
        if (choice.center == list.own()) {
          list.distances[0] = distance;
        } else if (listed < Shortlist::kLength) {
          list.put(listed++, choice.center, distance);
        }
      }
      clusters_.set_shortlist(row, list);
    });
  }

  Clusters& clusters_;
  const Rows& rows_;
  Transport transport_;
  Choices& choices_;
  std::vector<double> points_;
  std::unique_ptr<const CenterSet> centers_;
  int turn_ = 0;
  double last_left_ = kInfinity;
};

}  // namespace qikpp::detail
