// Sends supply along many short paths at once: a blocking flow (Dinitz, 1970).
#pragma once

#include <vector>

#include "qikpp/detail/transport/flow/residual_graph.hpp"

namespace qikpp::detail {

// A step is *admissible* if it lies on a shortest path, or is longer by no more than `epsilon`.
// Supply goes by the fewest admissible steps, until each such path is blocked. Few steps are
// admissible, so they are listed once. Those that become so later are left to the next flow.
class BlockingFlow {
 public:
  BlockingFlow(ResidualGraph& residual, const std::vector<double>& distances, double epsilon,
               const Control& control)
      : residual_(residual),
        distances_(distances),
        epsilon_(epsilon),
        control_(control),
        departures_(residual.nodes()),
        arrivals_(residual.nodes()) {
    list_admissible_steps();
  }

  // Must be called again whenever the graph has been built anew.
  void list_admissible_steps() {
    constexpr double kStepNs = 2;
    const double node_ns = kStepNs * residual_.steps() / residual_.nodes();
    parallel_for(residual_.nodes(), 64, node_ns, control_, [&](Int begin, Int end, int) {
      for (auto from = static_cast<Label>(begin); from < end; ++from) {
        departures_[from].clear();
        residual_.each_step(from, [&](Label to, Int edge, double length) {
          if (is_admissible(from, to, length)) departures_[from].push_back({to, edge});
        });
      }
    });
  }

  // False if no path is admissible.
  bool send() {
    bool sent = false;
    for (Label end : build_level_graph()) {
      while (residual_.is_end(end) && find_path(end)) {
        residual_.augment(path_);
        sent = true;
      }
    }
    return sent;
  }

 private:
  static constexpr int kUnreached = -1;

  // A step, as one of its two nodes sees it.
  struct Link {
    Label other;
    Int edge;
  };

  bool is_admissible(Label from, Label to, double length) const {
    return distances_[from] + length - distances_[to] <= epsilon_;
  }
  bool is_still_admissible(Label from, Label to, Int edge) const {
    return is_admissible(from, to, residual_.length(from, to, edge));
  }

  // A breadth-first search from the starts. Returns the nodes that it has reached, in that order.
  std::vector<Label> build_level_graph() {
    std::vector<int> depths(residual_.nodes(), kUnreached);
    std::vector<Label> reached;
    for (Label node = 0; node < residual_.nodes(); ++node) {
      arrivals_[node].clear();
      if (!residual_.is_start(node)) continue;
      depths[node] = 0;
      reached.push_back(node);
    }
    for (std::size_t next = 0; next < reached.size(); ++next) {
      const Label from = reached[next];
      for (const auto& [to, edge] : departures_[from]) {
        const bool leads_on = depths[to] == kUnreached || depths[to] > depths[from];
        if (!leads_on || !is_still_admissible(from, to, edge)) continue;
        if (depths[to] == kUnreached) {
          depths[to] = depths[from] + 1;
          reached.push_back(to);
        }
        arrivals_[to].push_back({from, edge});
      }
    }
    return reached;
  }

  // Goes back from an end to a start, by each node's last arrival. Blocked ones are dropped.
  bool find_path(Label end) {
    path_.clear();
    for (Label to = end; !residual_.is_start(to); to = path_.empty() ? end : path_.back().from) {
      if (arrivals_[to].empty()) {
        if (path_.empty()) return false;
        arrivals_[path_.back().to].pop_back();
        path_.pop_back();
        continue;
      }
      const auto [from, edge] = arrivals_[to].back();
      if (is_still_admissible(from, to, edge)) {
        path_.push_back({from, to, edge});
      } else {
        arrivals_[to].pop_back();
      }
    }
    return true;
  }

  ResidualGraph& residual_;
  const std::vector<double>& distances_;
  const double epsilon_;
  const Control& control_;
  // For each node: the admissible steps from it, and those to it from nodes that are one step
  // nearer to a start.
  std::vector<std::vector<Link>> departures_, arrivals_;
  std::vector<ResidualGraph::Step> path_;
};

}  // namespace qikpp::detail
