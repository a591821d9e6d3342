// Meets all quotas at the least cost that the rows' options allow, by successive shortest paths.
#pragma once

#include <algorithm>
#include <functional>
#include <queue>
#include <vector>

#include "qikpp/detail/limits/cluster_graph.hpp"
#include "qikpp/detail/limits/market.hpp"

namespace qikpp::detail {

// An edge is as long as its cheapest row would lose in value. Prices are changed so that the
// shortest paths have no length, and then a row crosses each edge of each path.
//
// Paths go *outward* from the bank and all clusters with too many rows, or backward from the bank
// and all those with too few. A search finds a path to each cluster of the other kind, an *end*.
// There may be few of one kind and many of the other, so the two directions take turns.
class Balancer {
 public:
  Balancer(Market& market, Placement& placement, const std::vector<Int>& present,
           const Control& control)
      : market_(market),
        present_(present),
        control_(control),
        bank_(market.bank()),
        graph_(placement, bank_),
        steps_(bank_ + 1) {}

  // True if the quotas are met. If not, no option leads out of the clusters in trapped().
  bool run() {
    constexpr Int kShorter = 4;  // A stride, than an average cluster or the last run's longest.
    // A step of that takes a pass over the rows. Among few clusters, many paths take less.
    market_.approach(std::max<Int>(bank_ / 2, 2 * present_.size() / bank_));
    for (Int most = ceil_div(present_.size(), kShorter * bank_); market_.imbalance() > 0;) {
      const Int stride = send_rows(most);
      if (stride <= 1) break;
      most = ceil_div(stride, kShorter);
      market_.take_best();
    }
    return market_.imbalance() == 0;
  }

  // For each cluster, whether rows that are to spare can get there.
  std::vector<char> trapped() {
    find_paths(true, count_ends(false) == 0, bank_);
    std::vector<char> found(bank_);
    for (Label c = 0; c < bank_; ++c) found[c] = distances_[c] < kInfinity;
    return found;
  }

 private:
  static constexpr Int kByBank = -1;

  // The last step of the shortest path to a node.
  struct Step {
    Label previous;  // The node itself, where a path starts.
    Int edge;        // Or kByBank, if it is quota that passes.
    double added;    // What the edge's cheapest row paid when the path was found.
    Int crossed;     // By so many rows since then.
  };
  using Entry = std::pair<double, Label>;

  // Where many paths share an edge, one row for each search would take too long. Then a *stride* of
  // up to `most` rows may cross, though only the first is sure to hold its best option afterwards.
  // Returns the longest stride, or 0 if no path is left before all quotas are met.
  Int send_rows(Int most) {
    constexpr Int kSearches = 40;  // Strides grow while more than these seem to be needed.
    graph_.build(present_);
    Int stride = 1, longest = 1;
    bool outward = false;
    for (int idle = 0; market_.imbalance() > 0; outward = !outward) {
      if (graph_.is_littered()) graph_.build(present_);
      const std::vector<Label> ends = find_paths(outward, true, count_ends(outward));
      if (ends.empty()) {
        if (++idle == 2) return 0;
        continue;
      }
      idle = 0;
      market_.change_prices([&, farthest = distances_[ends.back()]](Label node) {
        return (outward ? -1 : 1) * std::min(distances_[node], farthest);
      });
      const Int before = market_.imbalance();
      for (Label end : ends) {
        while (is_open(end, outward, stride)) follow_path(end, outward);
      }
      longest = std::max(longest, stride);
      const Int left = market_.imbalance();
      stride =
          (before - left) * kSearches < left ? std::min(most, 2 * stride) : ceil_div(stride, 2);
    }
    return longest;
  }

  bool is_end(Label node, bool outward) const {
    return node != bank_ && (outward ? market_.excess(node) < 0 : market_.excess(node) > 0);
  }
  bool is_start(Label node, bool outward) const { return node == bank_ || is_end(node, !outward); }
  Int count_ends(bool outward) const {
    Int count = 0;
    for (Label c = 0; c < bank_; ++c) count += is_end(c, outward);
    return count;
  }
  // What a path from the bank does to the quota of its first cluster.
  static Int quota_step(bool outward) { return outward ? -1 : 1; }

  // Dijkstra's algorithm, until it has reached so many ends. Returns them, the nearest first.
  std::vector<Label> find_paths(bool outward, bool from_bank, Int wanted) {
    control_.check();
    queue_ = {};
    distances_.assign(bank_ + 1, kInfinity);
    for (Label node = 0; node < bank_ + from_bank; ++node) {
      if (is_start(node, outward)) reach(node, 0, {node, kByBank, 0, 0});
    }
    std::vector<Label> ends;
    while (!queue_.empty() && static_cast<Int>(ends.size()) < wanted) {
      const auto [distance, node] = queue_.top();
      queue_.pop();
      if (distance > distances_[node]) continue;
      if (is_end(node, outward)) ends.push_back(node);
      leave(node, outward);
    }
    return ends;
  }

  void reach(Label node, double distance, const Step& step) {
    if (!(distance < distances_[node])) return;
    steps_[node] = step;
    queue_.emplace(distances_[node] = distance, node);
  }

  void leave(Label node, bool outward) {
    const double here = distances_[node], price = market_.price(node), sign = outward ? 1 : -1;
    const auto step_to = [&](Label other, Int edge, double added) {
      // Only rounding or a stride can make a length negative.
      const double length = std::max(0.0, added + sign * (market_.price(other) - price));
      reach(other, here + length, {node, edge, added, 0});
    };
    if (node != bank_) {
      for (const ClusterGraph::Link& link : graph_.links(node, outward))
        step_to(link.other, link.edge, link.added);
      return;
    }
    for (Label c = 0; c < bank_; ++c) {
      if (market_.may_change_quota(c, quota_step(outward))) step_to(c, kByBank, 0);
    }
  }

  // Whether the path to an end is still needed, and no earlier path has spoilt it.
  bool is_open(Label end, bool outward, Int stride) const {
    if (!is_end(end, outward)) return false;
    Label node = end;
    for (; steps_[node].previous != node; node = steps_[node].previous) {
      const Step& step = steps_[node];
      if (step.edge == kByBank) return market_.may_change_quota(node, quota_step(outward));
      const double added = graph_.cheapest(step.edge);
      const bool in_stride = stride > 1 && step.crossed < stride && added < kInfinity;
      if (added > step.added && !in_stride) return false;
    }
    return is_start(node, outward);
  }

  void follow_path(Label end, bool outward) {
    for (Label node = end; steps_[node].previous != node; node = steps_[node].previous) {
      Step& step = steps_[node];
      if (step.edge == kByBank) return market_.change_quota(node, quota_step(outward));
      ++step.crossed;
      graph_.cross(step.edge);
      outward ? market_.note_move(step.previous, node) : market_.note_move(node, step.previous);
    }
  }

  Market& market_;
  const std::vector<Int>& present_;
  const Control& control_;
  const Label bank_;
  ClusterGraph graph_;
  std::vector<double> distances_;  // For each node,
  std::vector<Step> steps_;        // as are these.
  std::priority_queue<Entry, std::vector<Entry>, std::greater<>> queue_;
};

}  // namespace qikpp::detail
