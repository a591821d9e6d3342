// The graph of clusters, whose edge from one to another is the cheapest row to move there.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "qikpp/detail/moving/shortlist.hpp"
#include "qikpp/detail/transport/flow/network.hpp"

namespace qikpp::detail {

// Each edge keeps the rows that could cross it in a pairing heap, by what that adds to their cost.
// Prices do not change that order. A row that has left is dropped only when it comes to the top.
class ClusterGraph {
 public:
  // An edge, as one of its ends sees it.
  struct Link {
    double added;  // What the cheapest row pays for each unit that crosses it.
    Label other;
    Int edge;
  };

  ClusterGraph(Network& network, Int clusters)
      : network_(network),
        shipments_(network.shipments()),
        out_(clusters),
        in_(clusters),
        known_(clusters, kNone) {}

  // Starts afresh, with these rows, which are ascending.
  void build(const std::vector<Int>& rows) {
    constexpr Int kPrefetchAhead = 8;  // A cluster's rows lie all over the memory.
    std::vector<Label> labels(rows.back() + 1, -1);
    std::vector<std::vector<Int>> split_rows(out_.size());
    for (Int row : rows) {
      shipments_.each_share(row, [&](const Share& share) {
        if (shipments_.is_split(row)) return split_rows[share.arc.center].push_back(row);
        labels[row] = share.arc.center;
      });
    }
    const Grouping whole_rows(labels, out_.size());
    edges_.clear();
    nodes_.clear();
    for (auto& links : out_) links.clear();
    for (auto& links : in_) links.clear();
    for (Label from = 0; from < whole_rows.groups(); ++from) {
      const auto edge_to = [&](Label to) {
        return known_[to] != kNone ? known_[to] : known_[to] = add_edge(from, to);
      };
      const Int count = whole_rows.size(from), *members = whole_rows.of(from);
      for (Int i = 0; i < count; ++i) {
        network_.prefetch(members[std::min(i + kPrefetchAhead, count - 1)]);
        push_row(members[i], shipments_.arc(members[i]), edge_to);
      }
      for (Int row : split_rows[from]) push_row(row, network_.arc_to(row, from), edge_to);
      for (const Link& link : out_[from]) known_[link.other] = kNone;
    }
    most_nodes_ = 2 * std::max<Int>(network_.allocated_arcs(), nodes_.size());
  }

  // Whether so many rows that have left are still in the heaps that it should be built again.
  bool needs_rebuild() const { return static_cast<Int>(nodes_.size()) > most_nodes_; }

  Int edges() const { return static_cast<Int>(edges_.size()); }
  const std::vector<Link>& links(Label cluster, bool outward) const {
    return outward ? out_[cluster] : in_[cluster];
  }

  // What the cheapest row pays to cross an edge. Infinite if there is none.
  double cheapest(Int edge) const { return edges_[edge].added; }

  // That row, and how much of it can cross.
  Int cheapest_row(Int edge) const { return nodes_[edges_[edge].top].row; }
  Int capacity(Int edge) const { return shipments_.amount(cheapest_row(edge), edges_[edge].from); }

  // Moves part of a row across an edge.
  void cross(Int edge, Int row, Int amount) {
    const Label from = edges_[edge].from;
    const Arc to = network_.arc_to(row, edges_[edge].to);
    const bool is_new_there = shipments_.amount(row, to.center) == 0;
    shipments_.move(row, from, to, amount);
    if (shipments_.amount(row, from) == 0) note_departure(row, from);
    if (is_new_there) note_arrival(row, to);
  }

  // Call this after others have changed what these rows send.
  void follow(const std::vector<Int>& rows, const Shipments& before) {
    for (Int row : rows) {
      before.each_share(row, [&](const Share& share) {
        if (shipments_.amount(row, share.arc.center) == 0) note_departure(row, share.arc.center);
      });
      shipments_.each_share(row, [&](const Share& share) {
        if (before.amount(row, share.arc.center) == 0) note_arrival(row, share.arc);
      });
    }
  }

 private:
  static constexpr Int kNone = -1;

  struct Edge {
    Label from, to;
    Label out_place, in_place;  // Of its two links.
    Int top = kNone;
    double added = kInfinity;  // As in its links.
  };
  struct Node {
    double added;  // To the row's cost, by the move.
    Int row, child, sibling;
  };

  void note_departure(Int row, Label from) {
    network_.each_arc(row, [&](const Arc& arc) {
      if (arc.center != from) drop_absent(edge_between(from, arc.center));
    });
  }

  void note_arrival(Int row, const Arc& used) {
    push_row(row, used, [&](Label other) { return edge_between(used.center, other); });
  }

  void set_top(Int number, Int top) {
    Edge& edge = edges_[number];
    if (std::exchange(edge.top, top) == top) return;
    edge.added = top == kNone ? kInfinity : nodes_[top].added;
    out_[edge.from][edge.out_place].added = in_[edge.to][edge.in_place].added = edge.added;
  }

  void drop_absent(Int edge) {
    Int top = edges_[edge].top;
    while (top != kNone && shipments_.amount(nodes_[top].row, edges_[edge].from) == 0)
      top = meld_all(nodes_[top].child);
    set_top(edge, top);
  }

  Int edge_between(Label from, Label to) {
    for (const Link& link : out_[from]) {
      if (link.other == to) return link.edge;
    }
    return add_edge(from, to);
  }

  Int add_edge(Label from, Label to) {
    const auto number = static_cast<Int>(edges_.size());
    edges_.push_back(
        {from, to, static_cast<Label>(out_[from].size()), static_cast<Label>(in_[to].size())});
    out_[from].push_back({kInfinity, to, number});
    in_[to].push_back({kInfinity, from, number});
    return number;
  }

  // Puts a row on the edges from a center that it uses to those of its other arcs.
  template <class EdgeTo>
  void push_row(Int row, const Arc& used, EdgeTo&& edge_to) {
    network_.each_arc(row, [&](const Arc& arc) {
      if (arc.center == used.center) return;
      const Int number = edge_to(arc.center), node = static_cast<Int>(nodes_.size());
      nodes_.push_back({arc.cost - used.cost, row, kNone, kNone});
      set_top(number, meld(edges_[number].top, node));
    });
  }

  Int meld(Int a, Int b) {
    if (a == kNone || b == kNone) return std::max(a, b);
    if (nodes_[b].added < nodes_[a].added) std::swap(a, b);
    nodes_[b].sibling = std::exchange(nodes_[a].child, b);
    return a;
  }

  // One heap from a list of siblings: first in pairs, and then from the last pair backwards.
  Int meld_all(Int first) {
    pairs_.clear();
    while (first != kNone) {
      const Int second = nodes_[first].sibling;
      const Int next = second == kNone ? kNone : nodes_[second].sibling;
      pairs_.push_back(meld(std::exchange(first, next), second));
    }
    Int top = kNone;
    for (auto pair = pairs_.rbegin(); pair != pairs_.rend(); ++pair) top = meld(top, *pair);
    return top;
  }

  const Network& network_;
  Shipments& shipments_;
  std::vector<std::vector<Link>> out_, in_;
  std::vector<Edge> edges_;
  std::vector<Node> nodes_;
  std::vector<Int> known_;  // While a cluster's edges are built: the one to each other cluster.
  std::vector<Int> pairs_;
  Int most_nodes_ = 0;
};

}  // namespace qikpp::detail
