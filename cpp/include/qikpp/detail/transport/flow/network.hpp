// The arcs that the solver knows of, and what the rows send along them.
#pragma once

#include <array>
#include <vector>

#include "qikpp/detail/transport/flow/shipments.hpp"

namespace qikpp::detail {

// A row has arcs to a few centers only, and more can be added at any time. Threads may change
// different rows at once, as long as those have no more than kInlineArcs arcs.
class Network {
 public:
  static constexpr int kInlineArcs = 5;

  explicit Network(Int rows) : rows_(rows), shipments_(rows) {}

  Shipments& shipments() { return shipments_; }
  const Shipments& shipments() const { return shipments_; }
  // The number of arcs for which memory is held.
  Int allocated_arcs() const { return static_cast<Int>(kInlineArcs * rows_.size() + more_.size()); }

  void prefetch(Int row) const {
    shipments_.prefetch(row);
    __builtin_prefetch(&rows_[row].costs);
    __builtin_prefetch(&rows_[row].last_more);
  }

  template <class Visit>
  void each_arc(Int row, Visit&& visit) const {
    const RowArcs& arcs = rows_[row];
    for (int i = 0; i < arcs.count; ++i) visit(Arc{arcs.costs[i], arcs.centers[i]});
    for (Int at = arcs.last_more; at != kNone; at = more_[at].previous) visit(more_[at].arc);
  }

  // Its cost is infinite if the row has no arc to that center.
  Arc arc_to(Int row, Label center) const {
    Arc found{kInfinity, center};
    each_arc(row, [&](const Arc& arc) {
      if (arc.center == center) found = arc;
    });
    return found;
  }
  bool has_arc(Int row, Label center) const {
    bool found = false;
    each_arc(row, [&](const Arc& arc) { found |= arc.center == center; });
    return found;
  }

  // False if the row has that arc already.
  bool add_arc(Int row, const Arc& arc) {
    if (has_arc(row, arc.center)) return false;
    RowArcs& arcs = rows_[row];
    if (arcs.count < kInlineArcs) {
      arcs.costs[arcs.count] = arc.cost;
      arcs.centers[arcs.count++] = arc.center;
    } else {
      more_.push_back({arc, arcs.last_more});
      arcs.last_more = static_cast<Int>(more_.size()) - 1;
    }
    return true;
  }

  // start_row() must follow for every row.
  void clear() {
    more_.clear();
    shipments_.clear();
  }
  // Makes this the row's only arc, and sends its whole supply along it.
  void start_row(Int row, const Arc& arc, Int supply) {
    rows_[row] = {};
    add_arc(row, arc);
    shipments_.send_all(row, arc, supply);
  }

  // `rows` must be all that have been started.
  void drop_unused_arcs(const std::vector<Int>& rows) {
    more_.clear();
    for (Int row : rows) {
      rows_[row] = {};
      add_arc(row, shipments_.arc(row));
      shipments_.each_share(row, [&](const Share& share) { add_arc(row, share.arc); });
    }
  }

  // Makes the row use only arcs of least priced cost. It stays on those that tie.
  void take_cheapest(Int row, const Prices& prices) {
    Arc best = shipments_.arc(row);
    double least = best.priced(prices);
    each_arc(row, [&](const Arc& arc) {
      if (!is_cheaper(arc.priced(prices), least)) return;
      best = arc;
      least = arc.priced(prices);
    });
    shipments_.keep_only(row, best,
                         [&](const Arc& arc) { return is_cheaper(least, arc.priced(prices)); });
  }

 private:
  static constexpr Int kNone = -1;

  struct RowArcs {
    std::array<double, kInlineArcs> costs{};
    std::array<Label, kInlineArcs> centers{};
    int count = 0;
    Int last_more = kNone;  // The row's other arcs are a linked list in more_.
  };
  struct LinkedArc {
    Arc arc;
    Int previous;
  };

  std::vector<RowArcs> rows_;
  std::vector<LinkedArc> more_;
  Shipments shipments_;
};

}  // namespace qikpp::detail
