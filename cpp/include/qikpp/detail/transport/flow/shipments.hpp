// How much each row sends to which centers: the primal solution.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "qikpp/detail/transport/flow/arc.hpp"

namespace qikpp::detail {

// The part of a row's supply that takes one arc.
struct Share {
  Arc arc;
  Int amount;
};

// Nearly all rows send their whole supply along one arc. Only the few that are split have a list
// of shares. Threads may call send_all() and keep_only() on different rows at once.
class Shipments {
 public:
  explicit Shipments(Int rows) : rows_(rows) {}

  Int supply(Int row) const { return rows_[row].supply; }
  bool is_split(Int row) const { return rows_[row].split != kWhole; }
  // The arc of a whole row, or that of one share of a split row.
  Arc arc(Int row) const { return {rows_[row].cost, rows_[row].center}; }
  void prefetch(Int row) const { __builtin_prefetch(&rows_[row]); }

  // Calls visit(share) for each share. A row that supplies nothing has none.
  template <class Visit>
  void each_share(Int row, Visit&& visit) const {
    if (is_split(row)) {
      for (const Share& share : splits_[rows_[row].split]) visit(share);
    } else if (supply(row) > 0) {
      visit(Share{arc(row), supply(row)});
    }
  }

  Int amount(Int row, Label center) const {
    if (!is_split(row)) return rows_[row].center == center ? supply(row) : 0;
    for (const Share& share : splits_[rows_[row].split]) {
      if (share.arc.center == center) return share.amount;
    }
    return 0;
  }

  // Frees the lists of shares. send_all() must follow for every row.
  void clear() {
    splits_.clear();
    unused_.clear();
  }

  void send_all(Int row, const Arc& arc, Int supply) {
    rows_[row] = {arc.cost, supply, arc.center, kWhole};
  }

  // Takes some of what a row sends to one center, and sends it along another arc.
  void move(Int row, Label from, const Arc& to, Int amount) {
    if (!is_split(row)) {
      if (amount == supply(row)) return send_all(row, to, amount);
      start_list(row);
    }
    std::vector<Share>& shares = splits_[rows_[row].split];
    const auto share_at = [&](Label center) {
      return std::find_if(shares.begin(), shares.end(),
                          [&](const Share& share) { return share.arc.center == center; });
    };
    const auto source = share_at(from);
    source->amount -= amount;
    if (source->amount == 0) shares.erase(source);
    const auto target = share_at(to.center);
    if (target == shares.end()) {
      shares.push_back({to, amount});
    } else {
      target->amount += amount;
    }
    set_arc(row, to);
    if (shares.size() == 1) unused_.push_back(std::exchange(rows_[row].split, kWhole));
  }

  // Moves to the arc `best` every share for whose arc is_worse(arc) holds.
  template <class IsWorse>
  void keep_only(Int row, const Arc& best, IsWorse&& is_worse) {
    if (!is_split(row)) {
      if (is_worse(arc(row))) set_arc(row, best);
      return;
    }
    std::vector<Share>& shares = splits_[rows_[row].split];
    const auto is_merged = [&](const Share& share) {
      return share.arc.center == best.center || is_worse(share.arc);
    };
    shares.erase(std::remove_if(shares.begin(), shares.end(), is_merged), shares.end());
    Int rest = supply(row);
    for (const Share& share : shares) rest -= share.amount;
    if (rest > 0) shares.push_back({best, rest});
    set_arc(row, shares.back().arc);
  }

 private:
  static constexpr int kWhole = -1;

  struct Row {
    double cost = 0;
    Int supply = 0;
    Label center = 0;
    int split = kWhole;  // Otherwise its place in splits_.
  };

  void set_arc(Int row, const Arc& arc) {
    rows_[row].cost = arc.cost;
    rows_[row].center = arc.center;
  }

  void start_list(Int row) {
    if (unused_.empty()) {
      unused_.push_back(static_cast<int>(splits_.size()));
      splits_.emplace_back();
    }
    splits_[unused_.back()].assign(1, {arc(row), supply(row)});
    rows_[row].split = unused_.back();
    unused_.pop_back();
  }

  std::vector<Row> rows_;
  std::vector<std::vector<Share>> splits_;
  std::vector<int> unused_;  // Places in splits_.
};

}  // namespace qikpp::detail
