// Sends rows along many short paths at once: a blocking flow (Dinitz, 1970).
#pragma once

#include <vector>

#include "qikpp/detail/transport/routes.hpp"

namespace qikpp::detail {

// A step is *open* if it lies on a shortest path, or is longer by no more than some slack. Rows go
// by the fewest open steps, until each such path is blocked. Few steps are open, so they are listed
// once. Those that open later are left to the next flow.
class Flow {
 public:
  Flow(Routes& routes, const std::vector<double>& distances, double slack, const Control& control)
      : routes_(routes),
        distances_(distances),
        slack_(slack),
        control_(control),
        departures_(routes.nodes()),
        arrivals_(routes.nodes()) {
    list_open_steps();
  }

  // Must be called again whenever the graph has been built anew.
  void list_open_steps() {
    constexpr double kStepNs = 2;
    const double node_ns = kStepNs * routes_.steps() / routes_.nodes();
    parallel_for(routes_.nodes(), 64, node_ns, control_, [&](Int begin, Int end, int) {
      for (auto from = static_cast<Label>(begin); from < end; ++from) {
        departures_[from].clear();
        routes_.each_step(from, [&](Label to, Int edge, double length) {
          if (is_open(from, to, length)) departures_[from].push_back({to, edge});
        });
      }
    });
  }

  // False if no path is open.
  bool send() {
    bool sent = false;
    for (Label end : lay_out()) {
      while (routes_.is_end(end) && find_path(end)) {
        for (std::size_t i = 1; i < path_.size(); ++i)
          routes_.take_step(path_[i], path_[i - 1], arrivals_[path_[i - 1]].back().edge);
        sent = true;
      }
    }
    return sent;
  }

 private:
  static constexpr int kUnreached = -1;

  // As one of its two nodes sees it.
  struct Step {
    Label other;
    Int edge;
  };

  bool is_open(Label from, Label to, double length) const {
    return distances_[from] + length - distances_[to] <= slack_;
  }
  bool is_still_open(Label from, Label to, Int edge) const {
    return is_open(from, to, routes_.length(from, to, edge));
  }

  // A search in breadth from the starts. Returns the nodes that it has reached, in that order.
  std::vector<Label> lay_out() {
    std::vector<int> depths(routes_.nodes(), kUnreached);
    std::vector<Label> reached;
    for (Label node = 0; node < routes_.nodes(); ++node) {
      arrivals_[node].clear();
      if (routes_.is_start(node)) depths[node] = 0, reached.push_back(node);
    }
    for (std::size_t next = 0; next < reached.size(); ++next) {
      const Label from = reached[next];
      for (const auto& [to, edge] : departures_[from]) {
        const bool leads_on = depths[to] == kUnreached || depths[to] > depths[from];
        if (!leads_on || !is_still_open(from, to, edge)) continue;
        if (depths[to] == kUnreached) depths[to] = depths[from] + 1, reached.push_back(to);
        arrivals_[to].push_back({from, edge});
      }
    }
    return reached;
  }

  // Goes back from an end to a start, by each node's last arrival. Blocked ones are dropped.
  bool find_path(Label end) {
    path_.assign(1, end);
    while (!routes_.is_start(path_.back())) {
      const Label to = path_.back();
      if (arrivals_[to].empty()) {
        path_.pop_back();
        if (path_.empty()) return false;
        arrivals_[path_.back()].pop_back();
        continue;
      }
      const auto [from, edge] = arrivals_[to].back();
      if (is_still_open(from, to, edge)) {
        path_.push_back(from);
      } else {
        arrivals_[to].pop_back();
      }
    }
    return true;
  }

  Routes& routes_;
  const std::vector<double>& distances_;
  const double slack_;
  const Control& control_;
  // For each node: the open steps from it, and those to it from nodes that are one step nearer to a
  // start.
  std::vector<std::vector<Step>> departures_, arrivals_;
  std::vector<Label> path_;
};

}  // namespace qikpp::detail
