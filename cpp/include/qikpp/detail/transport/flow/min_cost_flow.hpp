// Meets all demands at the least cost that the known arcs allow, by successive shortest paths.
#pragma once

#include <algorithm>
#include <limits>
#include <vector>

#include "qikpp/detail/transport/flow/blocking_flow.hpp"

namespace qikpp::detail {

// Dijkstra's algorithm finds the shortest paths, supply goes along them, and prices change so that
// the rows that moved are on their cheapest arcs. There may be few starts and many ends, so the two
// directions take turns.
//
// Where all paths cross one gap between groups of rows, each search opens it for one row only. Then
// steps may be longer than the shortest by some epsilon, so that many rows cross for each change of
// the prices. Rows that are left on a dearer arc go back afterwards, and are sent again with a
// smaller epsilon, and at last with none. This is cost scaling (Goldberg and Tarjan, 1990).
class MinCostFlow {
 public:
  MinCostFlow(DualPrices& dual, Network& network, const std::vector<Int>& rows,
              const Control& control)
      : dual_(dual),
        network_(network),
        rows_(rows),
        control_(control),
        clusters_(dual.sink()),
        graph_(network, clusters_) {}

  // True if the demands are met. If not, no arc leads out of the clusters in overfull_side().
  bool run() {
    constexpr double kEpsilonShrinks = 4;
    // A round of the auction takes a pass over the rows. Among few clusters, many paths take less.
    dual_.run_auction(std::max<Int>(clusters_ / 2, 2 * rows_.size() / clusters_));
    if (dual_.imbalance() == 0) return true;
    graph_.build(rows_);
    for (double most = std::numeric_limits<double>::max();;) {
      const double epsilon = send_supply(most);
      if (dual_.imbalance() > 0) return false;
      if (epsilon == 0) break;
      most = epsilon / kEpsilonShrinks;
      const Shipments before = network_.shipments();
      dual_.follow_prices();
      graph_.follow(rows_, before);
    }
    // Rows that supply nothing are on no path, so they have yet to follow the prices.
    const Prices prices = dual_.prices();
    for (Int row : rows_) {
      if (network_.shipments().supply(row) == 0) network_.take_cheapest(row, prices);
    }
    return true;
  }

  // For each cluster, whether spare supply can get there. This is one side of a minimum cut.
  std::vector<char> overfull_side() {
    const bool has_excess = ResidualGraph(dual_, graph_, false).count_ends() > 0;
    ResidualGraph(dual_, graph_, true).shortest_paths(distances_, !has_excess, clusters_);
    std::vector<char> reached(clusters_);
    for (Label c = 0; c < clusters_; ++c) reached[c] = distances_[c] < kInfinity;
    return reached;
  }

 private:
  // Goes on until all demands are met, or no path is left. Returns the largest epsilon that it
  // used.
  double send_supply(double most_epsilon) {
    // Epsilon grows while, at the present pace, more searches than this would be needed.
    constexpr Int kFewSearches = 10;
    double epsilon = 0;
    bool outward = false, slow = false;
    for (int idle = 0; dual_.imbalance() > 0 && idle < 2; outward = !outward) {
      ResidualGraph residual(dual_, graph_, outward);
      const std::vector<double> ends =
          residual.shortest_paths(distances_, true, residual.count_ends());
      idle = ends.empty() ? idle + 1 : 0;
      if (ends.empty()) continue;
      for (double& distance : distances_) distance = std::min(distance, ends.back());
      // The median distance to an end tells the scale of the costs.
      if (slow) epsilon = std::min(most_epsilon, std::max(2 * epsilon, ends[ends.size() / 2]));
      const Int before = dual_.imbalance();
      for (BlockingFlow flow(residual, distances_, epsilon, control_); flow.send();) {
        control_.check();
        if (!graph_.needs_rebuild()) continue;
        graph_.build(rows_);
        flow.list_admissible_steps();
      }
      residual.update_prices(distances_);
      const Int left = dual_.imbalance();
      slow = (before - left) * kFewSearches < left;
    }
    return epsilon;
  }

  DualPrices& dual_;
  Network& network_;
  const std::vector<Int>& rows_;
  const Control& control_;
  const Label clusters_;
  ClusterGraph graph_;
  std::vector<double> distances_;
};

}  // namespace qikpp::detail
