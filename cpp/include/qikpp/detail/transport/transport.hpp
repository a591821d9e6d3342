// The cheapest way to send rows to centers within size limits, if a row may be split.
#pragma once

#include <algorithm>
#include <iterator>
#include <tuple>
#include <utility>
#include <vector>

#include "qikpp/detail/transport/column_generation.hpp"
#include "qikpp/detail/transport/flow/min_cost_flow.hpp"
#include "qikpp/detail/transport/lower_bounds.hpp"

namespace qikpp::detail {

// Solves the transport problem (flow/arc.hpp) by column generation. A minimum-cost flow solves it
// on a few arcs for each row. If at its prices no row has a cheaper arc to any other center, that
// is the solution for all arcs. Otherwise such arcs are added, and it goes on.
//
// If all rows have the same size, no row is split, and the solution is the cheapest labelling.
// Otherwise rounding.hpp makes labels of it.
class Transport {
 public:
  // Only the `present` rows take part. They are ascending. The limits must outlive this.
  Transport(const Frame& frame, const Rows& rows, std::vector<Int> present, const Limits& limits,
            const Control& control)
      : present_(std::move(present)),
        positions_(rows.size()),
        limits_(limits),
        control_(control),
        supplies_(rows, present_, limits, control),
        leaders_(supplies_.leaders()),
        withdrawn_(rows.size()),
        supply_(supplies_.total()),
        capacities_(supplies_.capacities(limits.lower, limits.upper, supply_)),
        search_(frame, rows, supplies_, control),
        network_(rows.size()),
        dual_(network_, leaders_, capacities_, control),
        flow_(dual_, network_, leaders_, control) {}

  const std::vector<Int>& present() const { return present_; }
  const Limits& limits() const { return limits_; }
  Int positions() const { return positions_; }
  const Control& control() const { return control_; }
  const Supplies& supplies() const { return supplies_; }
  ArcSearch& search() { return search_; }
  Network& network() { return network_; }
  // Its prices are kept from one start() to the next.
  DualPrices& dual() { return dual_; }

  // Lists every row's cheapest arcs at the present prices.
  void search_all() { search_.search(leaders_, dual_.prices(), ArcSearch::kLength); }

  // Begins a new problem, with each row at center_of(row). The cost of that arc is multiplied by
  // factor(row, center). The lists must be those of the present prices.
  template <class CenterOf, class Factor>
  void start(CenterOf&& center_of, Factor&& factor) {
    static_assert(1 + ArcSearch::kLength <= Network::kInlineArcs, "threads add so many arcs");
    std::fill(withdrawn_.begin(), withdrawn_.end(), false);
    supply_ = supplies_.total();
    set_limits(limits_.lower, limits_.upper);
    bounds_at_ = dual_.prices();
    const auto first_arc = [&](Int leader, Label center) {
      return Arc{arc_to(leader, center).cost * factor(leader, center), center};
    };
    network_.clear();
    ColumnGeneration generation = new_generation();
    std::vector<char> needs_more(positions_);
    const auto has_copies = [&](Int row) { return supplies_.next(row) != Supplies::kNone; };
    each_of(leaders_, control_, [&](Int row) {
      if (has_copies(row)) return;
      network_.start_row(row, first_arc(row, center_of(row)), supplies_.amount(row));
      needs_more[row] = generation.add_harmless(row);
    });
    std::vector<Int> amounts(limits_.clusters()), wanting;
    for (Int row : leaders_) {
      if (has_copies(row)) {
        start_copies(row, center_of, first_arc, amounts);
        needs_more[row] = generation.add_harmless(row);
      }
      if (needs_more[row]) wanting.push_back(row);
    }
    generation.add_improving(wanting);
  }

  // The same, with each row on the first arc of its list.
  void start() {
    start([&](Int row) { return search_.of(supplies_.leader_of(row)).begin()->center; },
          [](Int, Label) { return 1.0; });
  }

  // Makes the limits hold at the least cost that the known arcs allow. False if they allow no way.
  bool try_balance() { return flow_.run(); }

  // The same among all arcs, until at most so many rows have an improving one.
  void improve(Int tolerated) {
    // If so large a share of the unserved rows remains after a round, they are alike.
    constexpr double kAlikeAboveShare = 0.7;
    // If so large a share of all rows is unserved, the prices are far from their last values.
    constexpr double kUnsettledAboveShare = 0.1;
    constexpr Int kMostArcsPerRow = 3 * Network::kInlineArcs;  // On average.
    double cost_at_last_drop = kInfinity, last_unserved = kInfinity;
    for (;;) {
      while (!try_balance()) add_exits();
      auto earlier = std::pair(search_.lists(), bounds_at_);
      const std::vector<Int> improvable = find_improvable();
      if (static_cast<Int>(improvable.size()) <= tolerated) return;
      // Arcs are dropped only after the cost has fallen, so that this loop ends.
      if (network_.allocated_arcs() > kMostArcsPerRow * positions_ &&
          is_cheaper(cost(), cost_at_last_drop)) {
        cost_at_last_drop = cost();
        network_.drop_unused_arcs(leaders_);
        ColumnGeneration generation = new_generation();
        add_listed_arcs(generation, leaders_);
        continue;
      }
      ColumnGeneration generation = new_generation();
      const std::vector<Int> unserved = add_listed_arcs(generation, improvable);
      const auto count = static_cast<double>(unserved.size());
      if (count > kAlikeAboveShare * last_unserved) generation.spread(unserved, supply_);
      last_unserved = count;
      // The lists from before these prices will say more about the next ones.
      if (count > kUnsettledAboveShare * leaders_.size())
        std::tie(search_.lists(), bounds_at_) = std::move(earlier);
    }
  }

  // Finds the optimum. The lists must come from exact searches.
  void solve() {
    improve(0);
    // Prices on the way here may have grown so far apart that their rounding drowns the costs.
    // Those that are needed are no higher than the cost.
    constexpr double kFarAboveCost = 100;
    const Prices prices = dual_.prices();
    const double highest = *std::max_element(prices.begin(), prices.end()), total = cost();
    if (highest <= kFarAboveCost * total || total == 0) return;
    dual_.reset_prices();
    improve(0);
  }

  // The cost of all shares.
  double cost() const {
    double total = 0;
    for (Int row : leaders_) {
      network_.shipments().each_share(
          row, [&](const Share& share) { total += share.arc.cost * share.amount; });
    }
    return total;
  }

  // Calls visit(row, arc, elsewhere) for each row that has not been withdrawn, with the arc that
  // takes most of it, and the amount of it that other arcs take.
  template <class Visit>
  void each_row(Visit&& visit) const {
    const Shipments& shipments = network_.shipments();
    for (Int leader : leaders_) {
      if (shipments.is_split(leader)) {
        deal_out_shares(leader, visit);
        continue;
      }
      for (Int row = leader; row != Supplies::kNone; row = supplies_.next(row)) {
        if (!withdrawn_[row]) visit(row, shipments.arc(leader), Int{0});
      }
    }
  }

  // Each row's center is the one that gets most of it. Rows that are not present get center 0.
  std::vector<Label> labels() const {
    std::vector<Label> found(positions_);
    each_row([&](Int row, const Arc& arc, Int) { found[row] = arc.center; });
    return found;
  }

  // Takes a row out of the problem until the next start(). set_limits() must follow.
  void withdraw(Int row) {
    Shipments& shipments = network_.shipments();
    const Int leader = supplies_.leader_of(row), amount = supplies_.amount(row);
    shipments.send_all(leader, shipments.arc(leader), shipments.supply(leader) - amount);
    supply_ -= amount;
    withdrawn_[row] = true;
  }
  // Other limits for the rows that are left, until the next start().
  void set_limits(const std::vector<double>& lower, const std::vector<double>& upper) {
    capacities_ = supplies_.capacities(lower, upper, supply_);
  }

  // A leader's arc to any center.
  Arc arc_to(Int leader, Label center) const {
    for (const Arc& arc : search_.of(leader)) {
      if (arc.center == center) return arc;
    }
    return search_.measure(leader, center);
  }

 private:
  // each_row() for the rows of a split leader. The largest row goes first, and each takes the share
  // of which most is left, so that only small rows have to be split.
  template <class Visit>
  void deal_out_shares(Int leader, Visit& visit) const {
    std::vector<Share> shares;
    network_.shipments().each_share(leader, [&](const Share& share) { shares.push_back(share); });
    std::vector<std::pair<Int, Int>> rows;
    for (Int row = leader; row != Supplies::kNone; row = supplies_.next(row)) {
      if (!withdrawn_[row]) rows.emplace_back(supplies_.amount(row), row);
    }
    if (!limits_.counts_rows()) std::sort(rows.rbegin(), rows.rend());
    const auto is_smaller = [](const Share& a, const Share& b) {
      return std::tie(a.amount, a.arc.center) < std::tie(b.amount, b.arc.center);
    };
    std::make_heap(shares.begin(), shares.end(), is_smaller);
    for (const auto& [amount, row] : rows) {
      std::pop_heap(shares.begin(), shares.end(), is_smaller);
      Share& largest = shares.back();
      visit(row, largest.arc, std::max<Int>(0, amount - largest.amount));
      largest.amount -= amount;
      std::push_heap(shares.begin(), shares.end(), is_smaller);
    }
  }

  // Starts a leader with a share wherever one of its rows is. `amounts` is scratch, and holds
  // zeros.
  template <class CenterOf, class FirstArc>
  void start_copies(Int leader, CenterOf& center_of, FirstArc& first_arc,
                    std::vector<Int>& amounts) {
    Int supply = 0;
    for (Int row = leader; row != Supplies::kNone; row = supplies_.next(row)) {
      amounts[center_of(row)] += supplies_.amount(row);
      supply += supplies_.amount(row);
    }
    const Label first = center_of(leader);
    network_.start_row(leader, first_arc(leader, first), supply);
    amounts[first] = 0;
    for (Int row = leader; row != Supplies::kNone; row = supplies_.next(row)) {
      const Label center = center_of(row);
      if (amounts[center] == 0) continue;
      const Arc arc = first_arc(leader, center);
      network_.add_arc(leader, arc);
      network_.shipments().move(leader, first, arc, std::exchange(amounts[center], 0));
    }
  }

  ColumnGeneration new_generation() {
    return {network_, search_, capacities_, supply_, dual_.prices(), random_};
  }

  // Returns the rows that are unserved.
  static std::vector<Int> add_listed_arcs(ColumnGeneration& generation,
                                          const std::vector<Int>& rows) {
    std::vector<Int> wanting;
    for (Int row : rows) {
      if (generation.add_harmless(row)) wanting.push_back(row);
    }
    return generation.add_improving(wanting);
  }

  bool lists_improving_arc(Int row, const Prices& prices) const {
    const double own = network_.shipments().arc(row).priced(prices);
    const ArcList& list = search_.of(row);
    return std::any_of(list.begin(), list.end(), [&](const Arc& arc) {
      return is_cheaper(arc.priced(prices), own) && !network_.has_arc(row, arc.center);
    });
  }

  // The rows with an improving arc that is not in the network. Each has one on its list afterwards.
  // Searches go deeper, for fewer rows, until the bound of every other row proves that it has none.
  std::vector<Int> find_improvable() {
    constexpr Int kDeeper = 8;
    const Prices prices = dual_.prices();
    const Shipments& shipments = network_.shipments();
    update_bounds(search_, shipments, leaders_, std::exchange(bounds_at_, prices), prices);
    std::vector<Int> found, open = leaders_;
    // Moves the rows with an improving arc from `open` to `found`, and drops those without one.
    const auto decide = [&] {
      const auto is_decided = [&](Int row) {
        if (!lists_improving_arc(row, prices))
          return !is_cheaper(search_.of(row).bound(), shipments.arc(row).priced(prices));
        found.push_back(row);
        return true;
      };
      open.erase(std::remove_if(open.begin(), open.end(), is_decided), open.end());
    };
    decide();
    for (Int depth = ArcSearch::kLength; !open.empty(); depth *= kDeeper) {
      search_.search(open, prices, depth);
      decide();
      if (depth >= limits_.clusters()) break;
    }
    return found;
  }

  // Adds arcs that lead out of the overfull clusters, for twice the amount that must leave them.
  void add_exits() {
    const std::vector<char> overfull = flow_.overfull_side();
    std::vector<Int> rows;
    for (Int row : leaders_) {
      bool is_inside = false;
      network_.shipments().each_share(
          row, [&](const Share& share) { is_inside |= overfull[share.arc.center] != 0; });
      if (is_inside) rows.push_back(row);
    }
    ColumnGeneration generation = new_generation();
    for (Label c = 0; c < limits_.clusters(); ++c) {
      if (overfull[c]) generation.close(c);
    }
    generation.add_exits(rows, 2 * dual_.imbalance());
  }

  const std::vector<Int> present_;
  const Int positions_;  // The number of rows, present or not.
  const Limits& limits_;
  const Control& control_;
  const Supplies supplies_;
  const std::vector<Int>& leaders_;
  std::vector<char> withdrawn_;
  Int supply_;  // Of all rows that have not been withdrawn.
  Capacities capacities_;
  ArcSearch search_;
  Network network_;
  DualPrices dual_;
  MinCostFlow flow_;
  Prices bounds_at_;  // The prices at which the lists' bounds hold.
  Random random_{0};
};

}  // namespace qikpp::detail
