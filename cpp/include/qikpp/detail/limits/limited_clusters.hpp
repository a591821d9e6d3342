// Clusters that are labelled within size limits: the one step that all efforts repeat.
#pragma once

#include <algorithm>
#include <memory>
#include <utility>
#include <vector>

#include "qikpp/detail/moving/candidates.hpp"
#include "qikpp/detail/transport/cheapest.hpp"

namespace qikpp::detail {

// Its calls give the rows of `clusters` new labels. The means do not follow. Shortlists get the
// centers of least value, but no distances.
class LimitedClusters {
 public:
  // Only the `present` rows count. Their labels need not obey the limits yet.
  LimitedClusters(Clusters& clusters, const std::vector<Int>& present, const Limits& limits)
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

  // Nearly the cheapest labels for the means, which must be exact. They obey the limits if
  // `strictly`, and else nearly. MoveRule explains `heat`.
  void label_roughly(double heat, bool strictly, Random& random) {
    // Shares of the rows. Prices alone try to bring all but the first within the limits. Where
    // paths must help, they bring all but the second to their best centers.
    constexpr double kEnough = 0.01, kDiscontent = 0.02;
    // If meeting all centers takes less than this, it is a small part of a row's time anyway.
    constexpr double kCheapSearchNs = 1000;
    aim_at(clusters_.centers(), false);
    const auto rows = [&](double share) {
      return std::llround(share * transport_.present().size());
    };
    const Int k = clusters_.size();
    const bool cheap = ceil_div(k, kPack) * pack_ns(rows_, Arithmetic::dots) < kCheapSearchNs;
    // Rows of different weights cannot share the prices of one search.
    if (cheap || rows_.weighted() || !lists_pay(rows_, k)) {
      transport_.search_all();
    } else {
      search_by_groups(random);
    }
    transport_.start([&](Int row) {
      const Choice own = own_choice(row);
      return Choice{own.cost * own_factor(row, heat), own.center};
    });
    if (!cheap) market().approach(rows(kEnough));
    if (cheap || prices_fail() || (strictly && !transport_.try_balance()))
      transport_.improve(rows(kDiscontent));
    take_labels();
  }

 private:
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
    const Label own = clusters_.list(row).own();
    for (const Choice& choice : choices_.of(row)) {
      if (choice.center == own) return choice;
    }
    return choices_.measure(row, own);
  }

  // A row has pulled its own mean towards itself, which would hold it there. Hartigan's rule
  // charges it for that.
  double own_factor(Int row, double heat) const {
    const double weight = rows_.weight(row),
                 total = clusters_.moments(clusters_.list(row).own()).weight;
    // A row that is most of its cluster is not driven out of it.
    constexpr double kMostShare = 0.1;
    const double share = weight > 0 ? std::min(kMostShare, heat * weight / total) : 0;
    return (1 + share) / (1 - share);
  }

  // As in a pass of Hartigan's rule, the rows that list one center meet the same candidates.
  void search_by_groups(Random& random) {
    const Int k = clusters_.size(), met = candidates_for(rows_);
    const int place = Shortlist::place_in_pass(turn_++);
    std::vector<Label> groups(rows_.size(), Shortlist::kNone);
    for (Int row : transport_.present()) groups[row] = clusters_.list(row).at_or_own(place);
    const Grouping grouping(groups, k);
    const Links links(clusters_, clusters_.members());
    const Prices prices = market().prices();
    const auto search = choices_.priced_search(prices, 1, grouping.total(), true);
    const std::vector<Grouping::Part> parts = grouping.parts(search->batch_size(rows_));
    const std::uint64_t seed = random();
    PerThread<Ballot> ballots(clusters_.control());
    const double part_ns = search->row_ns(rows_, met) * grouping.total() / parts.size();
    parallel_for(parts.size(), 1, part_ns, clusters_.control(), [&](Int i, Int, int thread) {
      const Grouping::Part& part = parts[i];
      Ballot& ballot = ballots.get(thread, k);
      Random draws(seed, i);
      links.choose(ballot, clusters_, part, draws);
      std::vector<Label> known(part.size);
      for (Int r = 0; r < part.size; ++r) known[r] = best_unmet(part.items[r], ballot);
      choices_.search_among(*search, part.items, ballot.chosen(), known, prices, thread);
    });
    clusters_.count_evaluations(search->take_evaluations());
  }

  // The first other center on a row's shortlist that is not on the ballot, or else its own.
  Label best_unmet(Int row, const Ballot& ballot) const {
    const Shortlist& list = clusters_.list(row);
    for (int r = 1; r < Shortlist::kLength && list.centers[r] != Shortlist::kNone; ++r) {
      if (!ballot.has(list.centers[r])) return list.centers[r];
    }
    return list.own();
  }

  void take_labels() {
    clusters_.count_evaluations(choices_.take_evaluations());
    for (Int row : transport_.present()) {
      const Label old = clusters_.list(row).own(), label = transport_.label(row);
      if (label != old) clusters_.moments(label).fresh = clusters_.moments(old).fresh = false;
    }
    each_of(transport_.present(), clusters_.control(), [&](Int row) {
      Shortlist list;
      list.put(0, transport_.label(row), 0);
      int listed = 1;
      for (const Choice& choice : choices_.of(row)) {
        if (listed < Shortlist::kLength &&
            std::count(list.centers, list.centers + listed, choice.center) == 0)
          list.put(listed++, choice.center, 0);
      }
      clusters_.list(row) = list;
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
