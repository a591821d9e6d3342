// Turns a solution with split rows into labels that obey the size limits.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "qikpp/detail/transport/rounding/local_search.hpp"

namespace qikpp::detail {

struct Labelling {
  std::vector<Label> labels;  // By position. Rows that are not present have label 0.
  double cost = kInfinity;
  double violation = kInfinity;  // By how much the sizes miss the limits, in all.

  bool is_better_than(const Labelling& other) const {
    return std::pair(violation, cost) < std::pair(other.violation, other.cost);
  }
};

// With rows of different sizes the problem is NP-hard, but the transport problem splits only about
// as many rows as there are clusters. Giving each to its largest share can miss a limit by a few
// rows' sizes. So:
//
// 1. Large split rows are fixed in one cluster, and the problem is solved again for the others.
// 2. A local search repairs what the small split rows break.
// 3. If that fails, both steps are repeated within narrower limits, which leave the repair room.
// 4. If that fails too, the repair may send any row to any cluster.
class Rounding {
 public:
  // The transport problem must be solved. It must be started anew before it is solved again.
  explicit Rounding(Transport& transport)
      : transport_(transport),
        limits_(transport.limits()),
        supplies_(transport.supplies()),
        arcs_(transport.positions()),
        fixed_sizes_(limits_.clusters()),
        total_size_(limits_.total_size(transport.present())) {}

  Labelling run() {
    const bool none_split = take_largest_shares().empty();
    if (Labelling optimum = labelling(); none_split && optimum.violation == 0) return optimum;
    double margin = 0;
    for (int attempt = 1;; ++attempt) {
      fix_large_rows(margin);
      add_listed_arcs();
      std::vector<Arc> fixed_and_rounded = arcs_;
      LocalSearch search(transport_, arcs_);
      const bool is_met = search.repair(Reach::neighbours) == 0;
      const bool is_last = is_met || attempt == kMostAttempts || !can_narrow(margin);
      if (is_last) {
        if (!is_met) search.repair(Reach::all_clusters);
        search.lower_cost();
        return labelling();
      }
      arcs_ = std::move(fixed_and_rounded);
      margin = margin == 0 ? mean_row_size() : kMarginGrowth * margin;
      solve_again(margin);
    }
  }

 private:
  static constexpr int kMostAttempts = 3;
  static constexpr double kMarginGrowth = 4;

  double mean_row_size() const { return total_size_ / transport_.present().size(); }

  // Returns the split rows, each with the size of its other shares.
  std::vector<std::pair<Int, double>> take_largest_shares() {
    std::vector<std::pair<Int, double>> split;
    transport_.each_row([&](Int row, const Arc& arc, Int elsewhere) {
      arcs_[row] = arc;
      if (elsewhere > 0) split.emplace_back(row, elsewhere * supplies_.unit());
    });
    return split;
  }

  Labelling labelling() const {
    Labelling found{std::vector<Label>(arcs_.size()), 0, 0};
    for (Int row : transport_.present()) {
      found.labels[row] = arcs_[row].center;
      found.cost += supplies_.cost(row, arcs_[row]);
    }
    found.violation = limits_.violation(limits_.sizes(found.labels, transport_.present()));
    return found;
  }

  // Each solution splits other rows, but few are large, so this soon runs out of them.
  void fix_large_rows(double margin) {
    constexpr int kMostRounds = 12;
    // The repair can make up for a few average rows with rows from near a border. A small cluster
    // has fewer of those.
    constexpr double kLeastRows = 2, kMostRows = 8, kShareOfCluster = 0.02;
    const double repairable = std::clamp(kShareOfCluster * total_size_ / limits_.clusters(),
                                         kLeastRows * mean_row_size(), kMostRows * mean_row_size());
    for (int round = 0;; ++round) {
      std::vector<Int> large;
      for (const auto& [row, elsewhere] : take_largest_shares()) {
        if (elsewhere > repairable) large.push_back(row);
      }
      if (large.empty() || round == kMostRounds) return;
      std::stable_sort(large.begin(), large.end(),
                       [&](Int a, Int b) { return limits_.size_of(a) > limits_.size_of(b); });
      for (Int row : large) fix(row);
      solve_again(margin);
    }
  }

  // A row stays with its largest share, unless it does not fit beside the rows that are fixed
  // there. Then it takes the cheapest cluster where it does, if there is one.
  void fix(Int row) {
    const double size = limits_.size_of(row);
    const auto fits = [&](const Arc& arc) {
      return fixed_sizes_[arc.center] + size <= limits_.upper[arc.center] * (1 + limits_.rounding);
    };
    if (!fits(arcs_[row])) {
      const Prices prices = transport_.dual().prices();
      for (const Arc& arc : transport_.search().measure_all(supplies_.leader_of(row))) {
        if (fits(arc) && (!fits(arcs_[row]) || arc.priced(prices) < arcs_[row].priced(prices)))
          arcs_[row] = arc;
      }
    }
    fixed_sizes_[arcs_[row].center] += size;
    transport_.withdraw(row);
  }

  bool can_narrow(double margin) const {
    for (Int c = 0; c < limits_.clusters(); ++c) {
      if (limits_.upper[c] - limits_.lower[c] > 2 * margin + supplies_.unit()) return true;
    }
    return false;
  }

  // Solves the problem for the rows that are not fixed, with each limit narrower by the margin.
  void solve_again(double margin) {
    std::vector<double> lower = limits_.lower, upper = limits_.upper;
    for (Int c = 0; c < limits_.clusters(); ++c) {
      const double narrower = std::min(margin, (upper[c] - lower[c]) / 2);
      lower[c] += (lower[c] > 0 ? narrower : 0) - fixed_sizes_[c];
      upper[c] -= narrower + fixed_sizes_[c];
    }
    transport_.set_limits(lower, upper);
    transport_.solve();
  }

  // The network may lack a row's second best arc at the last prices, which its list has.
  void add_listed_arcs() {
    for (Int row : supplies_.leaders()) {
      for (const Arc& arc : transport_.search().of(row)) transport_.network().add_arc(row, arc);
    }
  }

  Transport& transport_;
  const Limits& limits_;
  const Supplies& supplies_;
  std::vector<Arc> arcs_;            // Where each whole row is.
  std::vector<double> fixed_sizes_;  // For each cluster, the size of the rows that are fixed in it.
  const double total_size_;
};

}  // namespace qikpp::detail
