// Sends rows along many short paths at once: a blocking flow (Dinitz, 1970).
#pragma once

#include <vector>

#include "qikpp/detail/transport/routes.hpp"

namespace qikpp::detail {

// A step is *open* if it lies on a shortest path, or is longer by no more than some slack. Rows go
// by the fewest open steps, until each such path is blocked.
class Flow {
 public:
  explicit Flow(Int nodes) : arrivals_(nodes) {}

  // False if no path is open.
  bool send(Routes& routes, const std::vector<double>& distances, double slack) {
    const auto is_open = [&](Label from, Label to, double length) {
      return distances[from] + length - distances[to] <= slack;
    };
    bool sent = false;
    for (Label end : lay_out(routes, is_open)) {
      while (routes.is_end(end) && find_path(routes, end, is_open)) {
        for (std::size_t i = 1; i < path_.size(); ++i)
          routes.take_step(path_[i], path_[i - 1], arrivals_[path_[i - 1]].back().edge);
        sent = true;
      }
    }
    return sent;
  }

 private:
  static constexpr int kUnreached = -1;

  struct Arrival {
    Label from;
    Int edge;
  };

  // A search in breadth from the starts. Returns the nodes that it has reached, in that order.
  template <class IsOpen>
  std::vector<Label> lay_out(const Routes& routes, IsOpen&& is_open) {
    std::vector<int> depths(routes.nodes(), kUnreached);
    std::vector<Label> reached;
    for (Label node = 0; node < routes.nodes(); ++node) {
      arrivals_[node].clear();
      if (routes.is_start(node)) depths[node] = 0, reached.push_back(node);
    }
    for (std::size_t next = 0; next < reached.size(); ++next) {
      const Label from = reached[next];
      routes.each_step(from, [&](Label to, Int edge, double length) {
        if (!is_open(from, to, length)) return;
        if (depths[to] == kUnreached) depths[to] = depths[from] + 1, reached.push_back(to);
        if (depths[to] > depths[from]) arrivals_[to].push_back({from, edge});
      });
    }
    return reached;
  }

  // Goes back from an end to a start, by each node's last arrival. Blocked ones are dropped.
  template <class IsOpen>
  bool find_path(const Routes& routes, Label end, IsOpen&& is_open) {
    path_.assign(1, end);
    while (!routes.is_start(path_.back())) {
      const Label to = path_.back();
      if (arrivals_[to].empty()) {
        path_.pop_back();
        if (path_.empty()) return false;
        arrivals_[path_.back()].pop_back();
        continue;
      }
      const auto [from, edge] = arrivals_[to].back();
      if (is_open(from, to, routes.length(from, to, edge))) {
        path_.push_back(from);
      } else {
        arrivals_[to].pop_back();
      }
    }
    return true;
  }

  // For each node, the open steps to it from nodes that are one step nearer to a start.
  std::vector<std::vector<Arrival>> arrivals_;
  std::vector<Label> path_;
};

}  // namespace qikpp::detail
