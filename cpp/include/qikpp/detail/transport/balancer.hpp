// Meets all quotas at the least cost that the rows' options allow, by successive shortest paths.
#pragma once

#include <algorithm>
#include <limits>
#include <vector>

#include "qikpp/detail/transport/flow.hpp"

namespace qikpp::detail {

// A search finds the shortest paths, rows go along them, and prices change so that those rows hold
// their best options. There may be few starts and many ends, so the two directions take turns.
//
// Where all paths pass one gap, a search opens it for one row only. Then paths are allowed some
// *slack*, so that many rows cross for each rise of the prices. Rows that have used slack go back
// afterwards, and are sent again with less, and at last with none, as in cost scaling
// (Goldberg and Tarjan, 1990).
class Balancer {
 public:
  Balancer(Market& market, Placement& placement, const std::vector<Int>& present,
           const Control& control)
      : market_(market),
        placement_(placement),
        present_(present),
        control_(control),
        clusters_(market.bank()),
        graph_(placement, clusters_) {}

  // True if the quotas are met. If not, no option leads out of the clusters in trapped().
  bool run() {
    constexpr double kLessSlack = 4;  // Than the most in the round before.
    // A step of that takes a pass over the rows. Among few clusters, many paths take less.
    market_.approach(std::max<Int>(clusters_ / 2, 2 * present_.size() / clusters_));
    if (market_.imbalance() == 0) return true;
    graph_.build(present_);
    for (double most = std::numeric_limits<double>::max();;) {
      const double slack = send_rows(most);
      if (market_.imbalance() > 0) return false;
      if (slack == 0) return true;
      most = slack / kLessSlack;
      take_back();
    }
  }

  // For each cluster, whether rows that are to spare can get there.
  std::vector<char> trapped() {
    const bool none_spare = Routes(market_, graph_, false).count_ends() == 0;
    Routes(market_, graph_, true).measure(distances_, none_spare, clusters_);
    std::vector<char> found(clusters_);
    for (Label c = 0; c < clusters_; ++c) found[c] = distances_[c] < kInfinity;
    return found;
  }

 private:
  // Until all quotas are met, or no path is left. Returns the most slack that it has allowed.
  double send_rows(double most_slack) {
    constexpr Int kSearches = 10;  // Slack grows while more than these seem to be needed.
    double slack = 0;
    bool outward = false, slow = false;
    for (int idle = 0; market_.imbalance() > 0 && idle < 2; outward = !outward) {
      Routes routes(market_, graph_, outward);
      const std::vector<double> ends = routes.measure(distances_, true, routes.count_ends());
      idle = ends.empty() ? idle + 1 : 0;
      if (ends.empty()) continue;
      for (double& distance : distances_) distance = std::min(distance, ends.back());
      // The median distance to an end tells the scale of the costs.
      if (slow) slack = std::min(most_slack, std::max(2 * slack, ends[ends.size() / 2]));
      const Int before = market_.imbalance();
      for (Flow flow(routes, distances_, slack, control_); flow.send();) {
        control_.check();
        if (!graph_.is_littered()) continue;
        graph_.build(present_);
        flow.list_open_steps();
      }
      routes.shorten(distances_);
      const Int left = market_.imbalance();
      slow = (before - left) * kSearches < left;
    }
    return slack;
  }

  // Rows and quotas go back to what the prices call for.
  void take_back() {
    const std::vector<Choice> before = placement_.holdings();
    market_.take_best();
    graph_.follow(present_, before);
  }

  Market& market_;
  Placement& placement_;
  const std::vector<Int>& present_;
  const Control& control_;
  const Label clusters_;
  ClusterGraph graph_;
  std::vector<double> distances_;
};

}  // namespace qikpp::detail
