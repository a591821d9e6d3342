// The ways by which rows can pass from clusters with too many to those with too few.
#pragma once

#include <algorithm>
#include <functional>
#include <queue>
#include <vector>

#include "qikpp/detail/transport/cluster_graph.hpp"
#include "qikpp/detail/transport/market.hpp"

namespace qikpp::detail {

// Paths go *outward* from the bank and all clusters with too many rows, or backward from the bank
// and all those with too few. They *end* at clusters of the other kind. A step between clusters is
// as long as its cheapest row would lose in value. A step from the bank changes a quota.
class Routes {
 public:
  static constexpr Int kByBank = -1;  // In place of an edge.

  Routes(Market& market, ClusterGraph& graph, bool outward)
      : market_(market), graph_(graph), bank_(market.bank()), outward_(outward) {}

  Label nodes() const { return bank_ + 1; }
  Int steps() const { return graph_.edges() + bank_; }
  bool is_end(Label node) const { return node != bank_ && sign() * market_.excess(node) < 0; }
  bool is_start(Label node) const { return node == bank_ || sign() * market_.excess(node) > 0; }
  Int count_ends() const {
    Int count = 0;
    for (Label c = 0; c < bank_; ++c) count += is_end(c);
    return count;
  }

  // Calls visit(to, edge, length) for each step from a node.
  template <class Visit>
  void each_step(Label from, Visit&& visit) const {
    if (from == bank_) {
      for (Label to = 0; to < bank_; ++to) visit(to, kByBank, length(from, to, kByBank));
      return;
    }
    for (const ClusterGraph::Link& link : graph_.links(from, outward_))
      visit(link.other, link.edge, with_prices(from, link.other, link.added));
  }

  // Infinite if nothing can take that step now.
  double length(Label from, Label to, Int edge) const {
    if (edge != kByBank) return with_prices(from, to, graph_.cheapest(edge));
    return market_.may_change_quota(to, -sign()) ? with_prices(from, to, 0) : kInfinity;
  }

  void take_step(Label from, Label to, Int edge) {
    if (edge == kByBank) return market_.change_quota(to, -sign());
    graph_.cross(edge);
    outward_ ? market_.note_move(from, to) : market_.note_move(to, from);
  }

  // Dijkstra's algorithm, until it has reached so many ends. Returns the distances of those, in
  // ascending order. Those of nodes beyond the last are too high, or infinite.
  std::vector<double> measure(std::vector<double>& distances, bool from_bank, Int wanted) const {
    using Entry = std::pair<double, Label>;
    std::priority_queue<Entry, std::vector<Entry>, std::greater<>> queue;
    distances.assign(nodes(), kInfinity);
    for (Label node = 0; node < bank_ + from_bank; ++node) {
      if (is_start(node)) queue.emplace(distances[node] = 0, node);
    }
    std::vector<double> ends;
    while (!queue.empty() && static_cast<Int>(ends.size()) < wanted) {
      const double here = queue.top().first;
      const Label node = queue.top().second;
      queue.pop();
      if (here > distances[node]) continue;
      if (is_end(node)) ends.push_back(here);
      each_step(node, [&](Label to, Int, double length) {
        // Only rounding, or slack in earlier moves, can make a length negative.
        const double there = here + std::max(0.0, length);
        if (there < distances[to]) queue.emplace(distances[to] = there, to);
      });
    }
    return ends;
  }

  // Changes the prices so that paths as long as these distances have no length.
  void shorten(const std::vector<double>& distances) {
    market_.change_prices([&](Label node) { return -sign() * distances[node]; });
  }

 private:
  int sign() const { return outward_ ? 1 : -1; }

  double with_prices(Label from, Label to, double added) const {
    return added + sign() * (market_.price(to) - market_.price(from));
  }

  Market& market_;
  ClusterGraph& graph_;
  const Label bank_;
  const bool outward_;
};

}  // namespace qikpp::detail
