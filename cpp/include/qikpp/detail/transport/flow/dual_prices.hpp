// The prices of the clusters, and the amounts that those prices call for: the dual solution.
#pragma once

#include <algorithm>
#include <cmath>
#include <tuple>
#include <utility>
#include <vector>

#include "qikpp/detail/base/errors.hpp"
#include "qikpp/detail/transport/flow/network.hpp"

namespace qikpp::detail {

// Each cluster passes an amount between its capacities, its *demand*, on to one *sink*, which has a
// price too. By complementary slackness, a cluster that is dearer than the sink demands its upper
// capacity, and one that is cheaper demands its lower one. If every row uses only its cheapest arcs
// and every cluster receives its demand, the solution is optimal.
class DualPrices {
 public:
  // Only these `rows` take part. They are ascending.
  DualPrices(Network& network, const std::vector<Int>& rows, const Capacities& capacities,
             const Control& control)
      : network_(network),
        rows_(rows),
        capacities_(capacities),
        control_(control),
        sink_(static_cast<Label>(capacities.clusters())),
        prices_(sink_ + 1),
        demands_(capacities.lower),
        received_(sink_) {}

  // It is numbered after the clusters.
  Label sink() const { return sink_; }
  double price(Label node) const { return prices_[node]; }
  // Those of the clusters. The least is zero.
  Prices prices() const { return {prices_.begin(), prices_.end() - 1}; }
  const std::vector<double>& node_prices() const { return prices_; }  // With the sink's.
  Int excess(Label cluster) const { return received_[cluster] - demands_[cluster]; }
  // The total amount by which the clusters miss their demands.
  Int imbalance() const {
    Int total = 0;
    for (Label c = 0; c < sink_; ++c) total += std::abs(excess(c));
    return total;
  }
  double mean_supply() const {
    double total = 0;
    for (Int amount : received_) total += static_cast<double>(amount);
    return total / static_cast<double>(rows_.size());
  }

  // How far the capacities let a demand rise, if `direction` is positive, or else fall.
  Int room_for_demand(Label cluster, int direction) const {
    return direction > 0 ? capacities_.upper[cluster] - demands_[cluster]
                         : demands_[cluster] - capacities_.lower[cluster];
  }
  // The cluster must have the sink's price.
  void change_demand(Label cluster, Int by) { demands_[cluster] += by; }
  void note_move(Label from, Label to, Int amount) {
    received_[from] -= amount;
    received_[to] += amount;
  }

  // Adds change(node) to each price, the sink's too. No cluster's price may pass the sink's.
  template <class Change>
  void change_prices(Change&& change) {
    constexpr double kRounding = 1e-15;  // Of a few sums in double.
    const double sink = prices_[sink_] + change(sink_);
    for (Label c = 0; c < sink_; ++c) {
      const double magnitude = std::abs(prices_[c]) + std::abs(change(c));
      prices_[c] += change(c);
      // A price that has come to the sink's must equal it, however it was rounded.
      if (std::abs(prices_[c] - sink) <= kRounding * magnitude) prices_[c] = sink;
    }
    prices_[sink_] = sink;
    subtract_least_price();
  }
  // follow_prices() must come after these three, before the solution is used.
  void reset_prices() { prices_.assign(prices_.size(), 0); }
  void set_node_prices(const std::vector<double>& prices) { prices_ = prices; }
  void set_price(Label node, double price) { prices_[node] = price; }

  // Every row takes its cheapest arcs, and every demand becomes what its price calls for.
  void follow_prices() {
    each_of(rows_, control_, [&](Int row) { network_.take_cheapest(row, prices_); });
    received_.assign(sink_, 0);
    for (Int row : rows_) {
      network_.shipments().each_share(
          row, [&](const Share& share) { received_[share.arc.center] += share.amount; });
    }
    for (Label c = 0; c < sink_; ++c) {
      const Int lower = capacities_.lower[c], upper = capacities_.upper[c];
      demands_[c] = prices_[c] == prices_[sink_]  ? std::clamp(received_[c], lower, upper)
                    : prices_[c] > prices_[sink_] ? upper
                                                  : lower;
    }
  }

  // The same, and then rounds of an auction: each cluster sets the price at which it would receive
  // its demand if no other price changed. That goes on while it helps much, and until the imbalance
  // is no more than `enough_rows` average rows supply.
  void run_auction(Int enough_rows) {
    constexpr double kLeastGainShare = 0.2;
    follow_prices();
    const double enough = static_cast<double>(enough_rows) * mean_supply();
    double before = kInfinity;
    while (imbalance() > enough && imbalance() < (1 - kLeastGainShare) * before) {
      control_.check();
      before = static_cast<double>(imbalance());
      auto earlier = std::tuple(prices_, demands_, received_, network_.shipments());
      answer_bids();
      subtract_least_price();
      follow_prices();
      // Rows that tie all follow the least change of a price together, which can do harm.
      if (imbalance() >= before)
        std::tie(prices_, demands_, received_, network_.shipments()) = std::move(earlier);
    }
  }

 private:
  // A row would send this amount to a cluster at any price up to this one.
  struct Bid {
    double price;
    Int amount;
  };
  using Bids = std::vector<Bid>;

  void subtract_least_price() {
    const double least = *std::min_element(prices_.begin(), prices_.end() - 1);
    for (double& price : prices_) {
      price -= least;
      if (!std::isfinite(price)) refuse_overflow();
    }
  }

  // Only the clusters that miss their demands collect bids.
  void add_bids(Int row, std::vector<Bids>& bids) const {
    const Int supply = network_.shipments().supply(row);
    const Arc used = network_.shipments().arc(row);
    const double best = used.priced(prices_);
    double second = kInfinity;
    network_.each_arc(row, [&](const Arc& arc) {
      if (arc.center == used.center) return;
      second = std::min(second, arc.priced(prices_));
      if (excess(arc.center) != 0) bids[arc.center].push_back({best - arc.cost, supply});
    });
    if (excess(used.center) != 0) bids[used.center].push_back({second - used.cost, supply});
  }

  void answer_bids() {
    constexpr Int kPieces = 8;
    const auto n = static_cast<Int>(rows_.size()), grain = ceil_div(n, kPieces);
    std::vector<std::vector<Bids>> pieces(kPieces, std::vector<Bids>(sink_));
    parallel_for(n, grain, kVisitArcsNs, control_, [&](Int begin, Int end, int) {
      for (Int i = begin; i < end; ++i) add_bids(rows_[i], pieces[i / grain]);
    });
    parallel_for(sink_, 1, kVisitArcsNs * n / sink_, control_, [&](Int c, Int, int) {
      if (excess(c) == 0) return;
      Bids bids;
      for (const auto& piece : pieces) bids.insert(bids.end(), piece[c].begin(), piece[c].end());
      answer(static_cast<Label>(c), bids);
    });
  }

  static Int total_of(Bids::const_iterator first, Bids::const_iterator last) {
    Int total = 0;
    for (; first != last; ++first) total += first->amount;
    return total;
  }

  // The price at which the highest bids add up to `wanted`, or minus infinity if all of them do
  // not exceed it. This is a weighted quickselect. It drops the bids that a smaller amount would
  // not need.
  static double clearing_price(Int wanted, Bids& bids) {
    const auto is_higher = [](const Bid& a, const Bid& b) { return a.price > b.price; };
    auto first = bids.begin(), last = bids.end();  // The highest bid that fails is among these.
    Int total = total_of(first, last);
    if (total <= wanted) return -kInfinity;
    for (bool interpolate = true;; interpolate = !interpolate) {
      // Interpolation is right at once if the amounts are equal. Halving bounds the time if not.
      const Int count = last - first;
      const auto pivot =
          first + (interpolate ? std::min(count - 1, wanted / ceil_div(total, count)) : count / 2);
      std::nth_element(first, pivot, last, is_higher);
      const Int above = total_of(first, pivot);
      if (above > wanted) {
        last = pivot;
        total = above;
      } else if (above + pivot->amount <= wanted) {
        first = pivot + 1;
        wanted -= above + pivot->amount;
        total -= above + pivot->amount;
      } else {
        bids.erase(pivot + 1, bids.end());
        if (above < wanted || bids.size() == 1) return bids.back().price;
        const Bid& lowest_success = *std::max_element(bids.begin(), bids.end() - 1, is_higher);
        return bids.back().price / 2 + lowest_success.price / 2;
      }
    }
  }

  // The price goes as near to the sink's as the capacities allow.
  void answer(Label c, Bids& bids) {
    // It goes only this share of the way, since the neighbours' prices move too.
    constexpr double kDamping = 0.8;
    const double sink = prices_[sink_];
    const Int lower = capacities_.lower[c];
    const double lowest = clearing_price(capacities_.upper[c], bids);
    const double highest = lower > 0 ? clearing_price(lower, bids) : sink;
    const double wanted = std::max(std::min(sink, highest), lowest);
    if (std::isfinite(wanted))
      set_price(c, wanted == sink ? sink : prices_[c] + kDamping * (wanted - prices_[c]));
  }

  Network& network_;
  const std::vector<Int>& rows_;
  const Capacities& capacities_;
  const Control& control_;
  const Label sink_;
  Prices prices_;
  std::vector<Int> demands_, received_;
};

}  // namespace qikpp::detail
