// The graph of clusters, whose edge from one to another is the cheapest row to move there.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "qikpp/detail/moving/shortlist.hpp"
#include "qikpp/detail/transport/flow/network.hpp"

namespace qikpp::detail {

// Each edge keeps the rows that could cross it in a heap, by what that adds to their cost.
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
      : network_(network), shipments_(network.shipments()), out_(clusters), in_(clusters) {}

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
    entries_ = 0;
    for (auto& links : out_) links.clear();
    for (auto& links : in_) links.clear();
    // One cluster's rows are collected first, so that each edge allocates only once.
    std::vector<std::vector<Entry>> collected(out_.size());
    std::vector<Label> targets;
    const auto collect = [&](Label to, const Entry& entry) {
      if (collected[to].empty()) targets.push_back(to);
      collected[to].push_back(entry);
    };
    for (Label from = 0; from < whole_rows.groups(); ++from) {
      const Int count = whole_rows.size(from), *members = whole_rows.of(from);
      for (Int i = 0; i < count; ++i) {
        network_.prefetch(members[std::min(i + kPrefetchAhead, count - 1)]);
        each_entry(members[i], shipments_.arc(members[i]), collect);
      }
      for (Int row : split_rows[from]) each_entry(row, network_.arc_to(row, from), collect);
      for (Label to : targets) {
        Edge& edge = edges_[add_edge(from, to)];
        edge.entries = collected[to];
        collected[to].clear();
        entries_ += static_cast<Int>(edge.entries.size());
        std::iter_swap(edge.entries.begin(),
                       std::max_element(edge.entries.begin(), edge.entries.end()));
        note_top(edge);
      }
      targets.clear();
    }
    most_entries_ = 2 * std::max(network_.allocated_arcs(), entries_);
  }

  // Whether so many rows that have left are still in the heaps that it should be built again.
  bool needs_rebuild() const { return entries_ > most_entries_; }

  Int edges() const { return static_cast<Int>(edges_.size()); }
  const std::vector<Link>& links(Label cluster, bool outward) const {
    return outward ? out_[cluster] : in_[cluster];
  }

  // What the cheapest row pays to cross an edge. Infinite if there is none.
  double cheapest(Int edge) const { return edges_[edge].added; }

  // That row, and how much of it can cross.
  Int cheapest_row(Int edge) const { return edges_[edge].entries.front().row; }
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
  struct Entry {
    double added;  // To the row's cost, by the move.
    Int row;

    // The standard heap keeps its greatest entry on top, so the dearer one counts as less.
    bool operator<(const Entry& other) const { return added > other.added; }
  };
  struct Edge {
    Label from, to;
    Label out_place, in_place;  // Of its two links.
    double added = kInfinity;   // As in its links.
    // The cheapest is first. Most edges are never crossed, so the rest become a heap only on need.
    std::vector<Entry> entries{};
    bool is_heap = false;
  };

  void note_departure(Int row, Label from) {
    network_.each_arc(row, [&](const Arc& arc) {
      if (arc.center != from) drop_absent(edge_between(from, arc.center), row);
    });
  }

  void note_arrival(Int row, const Arc& used) {
    each_entry(row, used, [&](Label to, const Entry& entry) {
      Edge& edge = edge_between(used.center, to);
      edge.entries.push_back(entry);
      ++entries_;
      if (edge.is_heap) {
        std::push_heap(edge.entries.begin(), edge.entries.end());
      } else if (edge.entries.front() < entry) {
        std::swap(edge.entries.front(), edge.entries.back());
      }
      note_top(edge);
    });
  }

  void note_top(Edge& edge) {
    const double added = edge.entries.empty() ? kInfinity : edge.entries.front().added;
    if (std::exchange(edge.added, added) == added) return;
    out_[edge.from][edge.out_place].added = in_[edge.to][edge.in_place].added = added;
  }

  // If the row that has left is on top, drops it, and those below it that left earlier.
  void drop_absent(Edge& edge, Int left) {
    std::vector<Entry>& entries = edge.entries;
    if (entries.empty() || entries.front().row != left) return;
    if (!std::exchange(edge.is_heap, true)) std::make_heap(entries.begin(), entries.end());
    while (!entries.empty() && shipments_.amount(entries.front().row, edge.from) == 0) {
      std::pop_heap(entries.begin(), entries.end());
      entries.pop_back();
    }
    note_top(edge);
  }

  Edge& edge_between(Label from, Label to) {
    for (const Link& link : out_[from]) {
      if (link.other == to) return edges_[link.edge];
    }
    return edges_[add_edge(from, to)];
  }

  Int add_edge(Label from, Label to) {
    const auto number = static_cast<Int>(edges_.size());
    edges_.push_back(
        {from, to, static_cast<Label>(out_[from].size()), static_cast<Label>(in_[to].size())});
    out_[from].push_back({kInfinity, to, number});
    in_[to].push_back({kInfinity, from, number});
    return number;
  }

  // Calls visit(to, entry) for each move of a row from an arc that it uses to another of its arcs.
  template <class Visit>
  void each_entry(Int row, const Arc& used, Visit&& visit) const {
    network_.each_arc(row, [&](const Arc& arc) {
      if (arc.center != used.center) visit(arc.center, Entry{arc.cost - used.cost, row});
    });
  }

  const Network& network_;
  Shipments& shipments_;
  std::vector<std::vector<Link>> out_, in_;
  std::vector<Edge> edges_;
  Int entries_ = 0, most_entries_ = 0;  // Those that were made since the last build.
};

}  // namespace qikpp::detail
