// The paths by which supply can pass from clusters that have too much to those with too little.
#pragma once

#include <algorithm>
#include <functional>
#include <queue>
#include <vector>

#include "qikpp/detail/transport/flow/cluster_graph.hpp"
#include "qikpp/detail/transport/flow/dual_prices.hpp"

namespace qikpp::detail {

// Paths *start* at the sink and at all clusters with an excess, and go *outward*; or they start at
// the sink and all clusters with a deficit, and go backward. They *end* at clusters of the other
// kind. The length of a step between clusters is the reduced cost of its cheapest row. A step from
// the sink changes a cluster's demand.
class ResidualGraph {
 public:
  static constexpr Int kFromSink = -1;  // In place of an edge.

  struct Step {
    Label from, to;
    Int edge;
  };

  ResidualGraph(DualPrices& dual, ClusterGraph& graph, bool outward)
      : dual_(dual), graph_(graph), sink_(dual.sink()), outward_(outward) {}

  Label nodes() const { return sink_ + 1; }
  Int steps() const { return graph_.edges() + sink_; }
  bool is_end(Label node) const { return node != sink_ && sign() * dual_.excess(node) < 0; }
  bool is_start(Label node) const { return node == sink_ || sign() * dual_.excess(node) > 0; }
  Int count_ends() const {
    Int count = 0;
    for (Label c = 0; c < sink_; ++c) count += is_end(c);
    return count;
  }

  // Calls visit(to, edge, length) for each step from a node.
  template <class Visit>
  void each_step(Label from, Visit&& visit) const {
    if (from == sink_) {
      for (Label to = 0; to < sink_; ++to) visit(to, kFromSink, length(from, to, kFromSink));
      return;
    }
    for (const ClusterGraph::Link& link : graph_.links(from, outward_))
      visit(link.other, link.edge, with_prices(from, link.other, link.added));
  }

  // Infinite if nothing can take that step now.
  double length(Label from, Label to, Int edge) const {
    if (edge != kFromSink) return with_prices(from, to, graph_.cheapest(edge));
    return dual_.room_for_demand(to, -sign()) > 0 ? with_prices(from, to, 0) : kInfinity;
  }

  // Sends as much as possible along a path, whose steps are listed from its end to its start.
  void augment(const std::vector<Step>& path) {
    Int amount = std::abs(dual_.excess(path.front().to));
    const Step& first = path.back();
    const bool from_sink = first.edge == kFromSink;
    amount = std::min(amount, from_sink ? dual_.room_for_demand(first.to, -sign())
                                        : std::abs(dual_.excess(first.from)));
    // The moves are listed in the direction in which the rows go.
    const Int count = static_cast<Int>(path.size()) - from_sink;
    moves_.clear();
    for (Int i = 0; i < count; ++i) {
      const Step& step = path[outward_ ? count - 1 - i : i];
      const Int row = graph_.cheapest_row(step.edge);
      // A row that takes two steps in turn brings its own supply for the second. If its small share
      // in the middle were the bottleneck, the same path would be found over and over.
      if (moves_.empty() || moves_.back().row != row)
        amount = std::min(amount, graph_.capacity(step.edge));
      moves_.push_back({step, row});
    }
    for (const auto& [step, row] : moves_) {
      graph_.cross(step.edge, row, amount);
      dual_.note_move(step.from, step.to, sign() * amount);
    }
    if (from_sink) dual_.change_demand(first.to, -sign() * amount);
  }

  // Dijkstra's algorithm, until it has reached so many ends. Returns the distances of those, in
  // ascending order. Those of nodes beyond the last are too high, or infinite.
  std::vector<double> shortest_paths(std::vector<double>& distances, bool from_sink,
                                     Int wanted) const {
    using Entry = std::pair<double, Label>;
    std::priority_queue<Entry, std::vector<Entry>, std::greater<>> queue;
    distances.assign(nodes(), kInfinity);
    for (Label node = 0; node < sink_ + from_sink; ++node) {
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
  void update_prices(const std::vector<double>& distances) {
    dual_.change_prices([&](Label node) { return -sign() * distances[node]; });
  }

 private:
  struct Move {
    Step step;
    Int row;
  };

  int sign() const { return outward_ ? 1 : -1; }

  double with_prices(Label from, Label to, double added) const {
    return added + sign() * (dual_.price(to) - dual_.price(from));
  }

  DualPrices& dual_;
  ClusterGraph& graph_;
  const Label sink_;
  const bool outward_;
  std::vector<Move> moves_;
};

}  // namespace qikpp::detail
