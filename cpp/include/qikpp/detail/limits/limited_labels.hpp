// Labels the rows of clusters within size limits: the one step that all efforts repeat.
#pragma once

#include <algorithm>
#include <map>
#include <memory>
#include <utility>
#include <vector>

#include "qikpp/detail/moving/candidates.hpp"
#include "qikpp/detail/moving/move_rule.hpp"
#include "qikpp/detail/transport/cheapest.hpp"
#include "qikpp/detail/transport/offsets.hpp"

namespace qikpp::detail {

// Its calls give the rows of `clusters` new shortlists, in the order of cost plus price. The means
// do not follow. Rows of different sizes may be split, and then join the cluster that gets most of
// them, so only label_whole_rows() makes those obey the limits.
class LimitedLabels {
 public:
  // Only the `present` rows count. Their labels need not obey the limits yet.
  LimitedLabels(Clusters& clusters, const std::vector<Int>& present, const Limits& limits)
      : clusters_(clusters),
        rows_(clusters.rows()),
        transport_(clusters.frame(), rows_, present, limits, clusters.control()),
        search_(transport_.search()) {}

  DualPrices& dual() { return transport_.dual(); }
  // What the average cluster receives, in the units that the prices are for.
  double mean_load() const { return 1.0 * transport_.supplies().total() / clusters_.size(); }

  // Solves the transport problem for these centers, and returns its cost.
  double label_exactly(const std::vector<double>& centers) {
    solve(centers);
    take_labels(transport_.labels());
    return transport_.cost();
  }

  // The centers for the means of those labels, which must be exact, but with each split row counted
  // by its shares. Lloyd's iterations never raise the cost only if they use these.
  std::vector<double> centers_of_shares() {
    std::vector<double> centers = clusters_.centers();
    if (transport_.limits().counts_rows()) return centers;
    const Supplies& supplies = transport_.supplies();
    const Shipments& shipments = transport_.network().shipments();
    // For each cluster, the split rows, and the weight by which it has too little of each.
    std::vector<std::map<Int, double>> missing(clusters_.size());
    for (Int leader : supplies.leaders()) {
      if (!shipments.is_split(leader)) continue;
      const double weight = supplies.unit_weight(leader);
      shipments.each_share(leader, [&](const Share& share) {
        missing[share.arc.center][leader] += weight * share.amount;
      });
      for (Int row = leader; row != Supplies::kNone; row = supplies.next(row))
        missing[clusters_.label(row)][leader] -= weight * supplies.amount(row);
    }
    for (Label c = 0; c < clusters_.size(); ++c) {
      const Moments& cluster = clusters_.moments(c);
      double total = cluster.weight;
      for (const auto& [row, weight] : missing[c]) total += weight;
      if (missing[c].empty() || cluster.fixed || !(total > kMinShareLeft * cluster.weight))
        continue;
      const std::vector<double> mean = clusters_.means().point(c);
      std::vector<double> center = mean;
      for (const auto& [row, weight] : missing[c]) {
        const std::vector<double> values = row_values(rows_, row);
        for (Int j = 0; j < rows_.cols(); ++j) center[j] += weight / total * (values[j] - mean[j]);
      }
      if (round_center(rows_, center.data()))
        std::copy(center.begin(), center.end(), &centers[c * rows_.cols()]);
    }
    return centers;
  }

  // As label_exactly(), but no row is split.
  Labelling label_whole_rows(const std::vector<double>& centers) {
    solve(centers);
    Labelling found = Rounding(transport_).run();
    take_labels(found.labels);
    return found;
  }

  // After one of those two, they give nearly all rows their labels. Otherwise they are rough.
  std::vector<double> offsets(bool after_exact_labels) {
    return offsets_of(after_exact_labels ? centered_prices(transport_) : dual().prices(),
                      transport_.supplies());
  }

  // Nearly the cheapest labels for the means, which must be exact. They nearly obey the limits. A
  // row has pulled its own mean towards itself, and Hartigan's rule charges it for that.
  void pass(const Annealing& annealing, Random& random) { label_roughly(&annealing, random); }

  // The same by Lloyd's rule, which cannot raise the cost as Hartigan's moves can when they are all
  // made at once. The labels obey the limits.
  void last_pass(Random& random) { label_roughly(nullptr, random); }

 private:
  void solve(const std::vector<double>& centers) {
    aim_at(centers, true);
    transport_.search_all();
    start(nullptr);
    transport_.solve();
  }

  void start(const Annealing* annealing) {
    transport_.start([&](Int row) { return clusters_.label(row); },
                     [&](Int row, Label own) {
                       if (!annealing || clusters_.moments(own).fixed) return 1.0;
                       return annealing->staying_factor(rows_.weight(row),
                                                        clusters_.moments(own).weight);
                     });
  }

  void label_roughly(const Annealing* annealing, Random& random) {
    // Stop adjusting prices once at most this share of the rows breaks a limit.
    constexpr double kShareOutsideLimits = 0.01;
    // Stop the exact solver once at most this share of the rows would rather be elsewhere.
    constexpr double kShareMisplaced = 0.02;
    // If meeting all centers takes less than this, it is a small part of a row's time anyway.
    constexpr double kCheapSearchNs = 1000;
    aim_at(clusters_.centers(), false);
    const auto rows = [&](double share) {
      return std::llround(share * transport_.supplies().leaders().size());
    };
    const Int k = clusters_.size();
    const bool cheap = ceil_div(k, kPack) * pack_ns(rows_, Arithmetic::dots) < kCheapSearchNs;
    // Rows of different weights cannot share the prices of one search.
    if (cheap || transport_.supplies().weights_differ() || !candidates_pay(rows_, k)) {
      transport_.search_all();
    } else {
      search_by_groups(random);
    }
    start(annealing);
    if (!cheap) dual().run_auction(rows(kShareOutsideLimits));
    if (cheap || prices_fail() || (!annealing && !transport_.try_balance()))
      transport_.improve(rows(kShareMisplaced));
    take_labels(transport_.labels());
  }

  void aim_at(const std::vector<double>& centers, bool exact) {
    points_ = centers;  // A few rows meet them where they lie.
    const MatrixView matrix = MatrixView::dense(points_.data(), clusters_.size(), rows_.cols());
    centers_ = exact ? precise_centers(rows_, matrix) : movable_centers_at(rows_, matrix);
    SearchOptions options = clusters_.search_options({});
    options.exact = exact;
    search_.aim_at(*centers_, std::move(options));
  }

  // Whether prices alone leave many rows outside the limits, and not far fewer than a step ago.
  bool prices_fail() {
    constexpr double kMany = 0.05, kFarFewer = 0.8;
    const double amount_of_a_row =
        1.0 * transport_.supplies().total() / transport_.present().size();
    const auto left = static_cast<double>(dual().imbalance()) / amount_of_a_row;
    const bool slow = left > kFarFewer * std::exchange(last_left_, left);
    if (!slow || left <= kMany * transport_.present().size() + clusters_.size()) return false;
    last_left_ = 0;  // Paths will leave none.
    return true;
  }

  // As in a pass of Hartigan's rule, the rows that list one center meet the same candidates.
  void search_by_groups(Random& random) {
    const Int k = clusters_.size(), met = candidates_for(rows_);
    const int place = Shortlist::place_in_pass(turn_++);
    std::vector<Label> groups(rows_.size(), Shortlist::kNone);
    for (Int row : transport_.supplies().leaders())
      groups[row] = clusters_.shortlist(row).at_or_own(place);
    const Grouping grouping(groups, k);
    const NeighbourGraph graph(clusters_);
    const Prices prices = dual().prices();
    const double weight = transport_.supplies().unit_weight(transport_.present()[0]);
    const auto search = search_.priced_search(prices, weight, grouping.total(), true);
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
      search_.search_among(*search, part.items, candidates.centers(), known, prices, thread);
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

  void take_labels(const std::vector<Label>& labels) {
    const Supplies& supplies = transport_.supplies();
    clusters_.count_evaluations(search_.take_evaluations());
    each_of(transport_.present(), clusters_.control(), [&](Int row) {
      // The solver knows weight times distance, so a row without weight keeps its last estimate.
      const double weight = supplies.unit_weight(row), last = clusters_.shortlist(row).distances[0];
      Shortlist list;
      list.put(0, labels[row], last);
      int listed = 1;
      for (const Arc& arc : search_.of(supplies.leader_of(row))) {
        const double distance = weight > 0 ? arc.cost / weight : last;
        if (arc.center == list.own()) {
          list.distances[0] = distance;
        } else if (listed < Shortlist::kLength) {
          list.put(listed++, arc.center, distance);
        }
      }
      clusters_.set_shortlist(row, list);
    });
  }

  Clusters& clusters_;
  const Rows& rows_;
  Transport transport_;
  ArcSearch& search_;
  std::vector<double> points_;
  std::unique_ptr<const CenterTable> centers_;
  int turn_ = 0;
  double last_left_ = kInfinity;
};

}  // namespace qikpp::detail
