// Adds listed arcs to the network, without letting all rows get arcs to the same few centers.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "qikpp/detail/transport/arc_search.hpp"
#include "qikpp/detail/transport/flow/network.hpp"

namespace qikpp::detail {

// One round of column generation. An arc is *improving* if its row would rather use it.
//
// A center that few arcs lead to can come out far too cheap, and then all rows have an improving
// arc to it. Rows that are alike list the same centers too. Adding all those arcs would take much
// memory and help little. So a center gets the arcs that gain most, and *closes* for this round
// once their rows supply a few times what it can hold.
class ColumnGeneration {
 public:
  ColumnGeneration(Network& network, ArcSearch& search, const Capacities& capacities,
                   Int total_supply, const Prices& prices, Random& random)
      : network_(network),
        shipments_(network.shipments()),
        search_(search),
        prices_(prices),
        open_prices_(prices),
        mean_load_(std::max<Int>(1, ceil_div(total_supply, capacities.clusters()))),
        random_(random) {
    for (Int c = 0; c < capacities.clusters(); ++c)
      budgets_.push_back(kSpare * std::clamp(mean_load_, capacities.lower[c], capacities.upper[c]));
  }

  void close(Label center) { open_prices_[center] = kInfinity; }

  // Adds the listed arcs of a row that are not improving, since those draw no crowd. Returns
  // whether the row needs add_improving() too.
  bool add_harmless(Int row) {
    bool needs_more = is_large(row);
    const double own = shipments_.arc(row).priced(prices_);
    for (const Arc& arc : search_.of(row)) {
      if (is_cheaper(arc.priced(prices_), own)) {
        needs_more = true;
      } else {
        network_.add_arc(row, arc);
      }
    }
    return needs_more;
  }

  // Returns the rows that got nothing, because all their listed centers had closed.
  std::vector<Int> add_improving(const std::vector<Int>& rows) {
    // The order matters only to the rows that list a center which may close.
    std::vector<Int> left = budgets_, competing, unserved;
    for (Int row : rows) {
      for (const Arc& arc : search_.of(row)) {
        if (!network_.has_arc(row, arc.center)) left[arc.center] -= charge(row);
      }
    }
    const auto may_close = [&](const Arc& arc) { return left[arc.center] <= 0; };
    for (Int row : rows) {
      if (is_large(row) || std::any_of(search_.of(row).begin(), search_.of(row).end(), may_close)) {
        competing.push_back(row);
      } else {
        add_open_arcs(row);
      }
    }
    for (Int row : by_gain(competing)) {
      if (!add_open_arcs(row)) unserved.push_back(row);
    }
    return unserved;
  }

  // Gives these rows arcs to centers that are still open, until the rows served supply `amount`. A
  // batch at a time searches among those centers, so that each batch gets different ones.
  void spread(std::vector<Int> rows, Int amount) {
    for (std::size_t i = 1; i < rows.size(); ++i) std::swap(rows[i], rows[random_.below(i + 1)]);
    const auto is_open = [](double price) { return price < kInfinity; };
    while (!rows.empty() && amount > 0 &&
           std::any_of(open_prices_.begin(), open_prices_.end(), is_open)) {
      std::vector<Int> batch;
      Int supply = 0;
      while (!rows.empty() &&
             (static_cast<Int>(batch.size()) < kBlockRows || supply < kSpare * mean_load_)) {
        batch.push_back(rows.back());
        supply += shipments_.supply(rows.back());
        rows.pop_back();
      }
      with_open_lists(batch, [&] {
        for (Int row : batch) {
          if (add_open_arcs(row)) amount -= shipments_.supply(row);
        }
      });
    }
  }

  // The same, but it begins with the rows that lose least by going to an open center.
  void add_exits(const std::vector<Int>& rows, Int amount) {
    std::vector<Int> unserved;
    with_open_lists(rows, [&] {
      for (Int row : by_gain(rows)) {
        if (amount <= 0) break;
        if (add_open_arcs(row)) {
          amount -= shipments_.supply(row);
        } else {
          unserved.push_back(row);
        }
      }
    });
    spread(std::move(unserved), amount);
  }

 private:
  // Arcs are added for so many times the supply that is likely to use them.
  static constexpr Int kSpare = 2;

  // A large supply, which stands for many identical rows, needs more arcs than a list has.
  Int arcs_needed(Int row) const { return kSpare * shipments_.supply(row) / mean_load_; }
  bool is_large(Int row) const {
    return kSpare * shipments_.supply(row) > ArcList::kLength * mean_load_;
  }
  // What an arc from this row takes from a center's budget.
  Int charge(Int row) const { return std::min(shipments_.supply(row), mean_load_); }

  // While the body runs, these rows list the cheapest of the open centers.
  template <class Body>
  void with_open_lists(const std::vector<Int>& rows, Body&& body) {
    const std::vector<ArcList> lists = search_.exchange(rows, open_prices_);
    body();
    for (std::size_t i = 0; i < rows.size(); ++i) search_.of(rows[i]) = lists[i];
  }

  // The row that gains most by its best listed arc comes first.
  std::vector<Int> by_gain(std::vector<Int> rows) const {
    std::vector<std::pair<double, Int>> losses;
    for (Int row : rows) {
      double best = kInfinity;
      for (const Arc& arc : search_.of(row)) best = std::min(best, arc.priced(prices_));
      losses.emplace_back(best - shipments_.arc(row).priced(prices_), row);
    }
    std::sort(losses.begin(), losses.end());
    for (std::size_t i = 0; i < rows.size(); ++i) rows[i] = losses[i].second;
    return rows;
  }

  // False if all the centers that the row asks for are closed.
  bool add_open_arcs(Int row) {
    bool any_open = false;
    const auto add = [&](const Arc& arc) {
      if (open_prices_[arc.center] == kInfinity) return;
      any_open = true;
      if (!network_.add_arc(row, arc)) return;
      budgets_[arc.center] -= charge(row);
      if (budgets_[arc.center] <= 0) close(arc.center);
    };
    for (const Arc& arc : search_.of(row)) add(arc);
    if (!is_large(row)) return any_open;
    std::vector<Arc> arcs = search_.measure_all(row);
    std::stable_sort(arcs.begin(), arcs.end(), [&](const Arc& a, const Arc& b) {
      return a.priced(open_prices_) < b.priced(open_prices_);
    });
    arcs.resize(std::min<Int>(arcs.size(), arcs_needed(row)));
    for (const Arc& arc : arcs) add(arc);
    return any_open;
  }

  Network& network_;
  const Shipments& shipments_;
  ArcSearch& search_;
  const Prices prices_;
  Prices open_prices_;   // Infinite for a closed center.
  const Int mean_load_;  // What the average cluster receives.
  Random& random_;
  std::vector<Int> budgets_;  // For each center, the supply that may still get arcs to it.
};

}  // namespace qikpp::detail
