// The graph of clusters, whose edge from one to another is the cheapest row to move there.
#pragma once

#include <algorithm>
#include <vector>

#include "qikpp/detail/moving/shortlist.hpp"
#include "qikpp/detail/transport/placement.hpp"

namespace qikpp::detail {

// Each edge keeps the rows that could cross it in a pairing heap, by what that adds to their cost.
// Prices do not change that order. A row that has left is dropped only when it comes to the top.
class ClusterGraph {
 public:
  // An edge, as one of its ends sees it.
  struct Link {
    double added;  // What the cheapest row pays to cross it.
    Label other;
    Int edge;
  };

  ClusterGraph(Placement& placement, Int clusters)
      : placement_(placement), out_(clusters), in_(clusters), known_(clusters, kNone) {}

  // Starts afresh, with these rows, which are ascending.
  void build(const std::vector<Int>& rows) {
    constexpr Int kAhead = 8;  // A cluster's rows lie all over the memory.
    std::vector<Label> labels(rows.back() + 1, Shortlist::kNone);
    for (Int row : rows) labels[row] = placement_.held(row).center;
    const Grouping members(labels, out_.size());
    edges_.clear();
    nodes_.clear();
    for (Label c = 0; c < members.groups(); ++c) out_[c].clear(), in_[c].clear();
    for (Label from = 0; from < members.groups(); ++from) {
      for (Int i = 0; i < members.size(from); ++i) {
        placement_.prefetch(members.of(from)[std::min(i + kAhead, members.size(from) - 1)]);
        offer_row(members.of(from)[i], [&](Label to) {
          return known_[to] != kNone ? known_[to] : known_[to] = add_edge(from, to);
        });
      }
      for (const Link& link : out_[from]) known_[link.other] = kNone;
    }
  }

  // Whether moves have left so much behind that it should be built again.
  bool is_littered() const { return static_cast<Int>(nodes_.size()) > 2 * placement_.room(); }

  Int edges() const { return static_cast<Int>(edges_.size()); }
  const std::vector<Link>& links(Label cluster, bool outward) const {
    return outward ? out_[cluster] : in_[cluster];
  }

  // What the cheapest row pays to cross an edge. Infinite if there is none.
  double cheapest(Int edge) const { return edges_[edge].added; }

  // Moves that row.
  void cross(Int edge) {
    const Int row = nodes_[edges_[edge].top].row;
    placement_.move(row, edges_[edge].to);
    follow(row, edges_[edge].from);
  }

  // After others have moved some of these rows from what they held `before`.
  void follow(const std::vector<Int>& rows, const std::vector<Choice>& before) {
    for (Int row : rows) {
      if (placement_.held(row).center != before[row].center) follow(row, before[row].center);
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

  void follow(Int row, Label from) {
    placement_.each_option(row, [&](const Choice& option) {
      if (option.center != from) drop_absent(edge_between(from, option.center));
    });
    const Label to = placement_.held(row).center;
    offer_row(row, [&](Label other) { return edge_between(to, other); });
  }

  void set_top(Int number, Int top) {
    Edge& edge = edges_[number];
    if (std::exchange(edge.top, top) == top) return;
    edge.added = top == kNone ? kInfinity : nodes_[top].added;
    out_[edge.from][edge.out_place].added = in_[edge.to][edge.in_place].added = edge.added;
  }

  void drop_absent(Int edge) {
    Int top = edges_[edge].top;
    while (top != kNone && placement_.held(nodes_[top].row).center != edges_[edge].from)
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

  // Puts a row on the edge to each of its other options.
  template <class EdgeTo>
  void offer_row(Int row, EdgeTo&& edge_to) {
    const Choice& held = placement_.held(row);
    placement_.each_option(row, [&](const Choice& option) {
      if (option.center == held.center) return;
      const Int number = edge_to(option.center), node = static_cast<Int>(nodes_.size());
      nodes_.push_back({option.cost - held.cost, row, kNone, kNone});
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

  Placement& placement_;
  std::vector<std::vector<Link>> out_, in_;
  std::vector<Edge> edges_;
  std::vector<Node> nodes_;
  std::vector<Int> known_;  // While a cluster's edges are built: the one to each other cluster.
  std::vector<Int> pairs_;
};

}  // namespace qikpp::detail
