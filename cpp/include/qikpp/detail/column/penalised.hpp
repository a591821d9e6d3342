// The best clustering of a column into any number of clusters, if each adds a penalty to the cost.
#pragma once

#include <algorithm>
#include <vector>

#include "qikpp/detail/column/segment.hpp"

namespace qikpp::detail {

// Dynamic programming. The *total* of an end e is the least cost, with penalties, of the values
// before e. It is the least, over the starts s of the last cluster, of
//
//     total(s) + penalty + cost of [s, e).
//
// Totals never fall as e grows, and neither does the best start.
//
// It goes in stages. Totals are known up to a *pivot*. A later start has a total of at least that
// of the first end after the pivot, and adds a penalty. So every end that comes within one penalty
// of that total is settled by the known starts. All those clusters reach across the pivot, so each
// is one segment below it and one above, which gives an accurate cost in constant time.
//
// A stage settles about a cluster's worth of ends. Time is O(n log n), and memory O(n).
class PenalisedSolver {
 public:
  PenalisedSolver(const Column& column, const Control& control)
      : column_(column),
        size_(static_cast<Int>(column.size())),
        control_(control),
        totals_(size_ + 1),
        starts_(size_ + 1) {}

  // The penalty must be positive.
  Breaks solve(double penalty) {
    penalty_ = penalty;
    totals_[0] = 0;
    for (pivot_ = 0; pivot_ < size_; pivot_ = last_settled_) stage();
    Breaks breaks{size_};
    while (breaks.back() > 0) breaks.push_back(starts_[breaks.back()]);
    std::reverse(breaks.begin(), breaks.end());
    return breaks;
  }

 private:
  // A few milliseconds of work.
  static constexpr Int kStartsBetweenPolls = 1 << 20;

  // The part of a cluster on one side of the pivot.
  struct Side {
    double cost;   // Below the pivot, it includes the total of the start.
    double depth;  // From its mean to the value at the pivot, which is the first above.
    double inverse_weight;
  };

  void stage() {
    const Int first_start = starts_[pivot_];
    measure_below(first_start);
    Segment segment(column_[pivot_]);
    above_.assign(1, {0, 0, 1 / segment.weight()});
    try_starts(pivot_ + 1, first_start, pivot_);
    limit_ = totals_[pivot_ + 1] + penalty_;
    for (Int i = pivot_ + 1; i < size_; ++i) {
      segment.take(column_[i]);
      if (segment.cost() + penalty_ > limit_) break;  // No start has a total below zero.
      above_.push_back({segment.cost(), segment.depth(), 1 / segment.weight()});
    }
    last_settled_ = pivot_ + 1;
    settle(pivot_ + 2, pivot_ + static_cast<Int>(above_.size()), starts_[pivot_ + 1], pivot_);
  }

  // below_[i] is for the start i places before the pivot. Totals are counted from that of the first
  // start from now on, or their growth would drown small differences.
  void measure_below(Int first_start) {
    const double origin = totals_[first_start];
    for (Int start = first_start; start <= pivot_; ++start) totals_[start] -= origin;
    below_.assign(1, {totals_[pivot_], 0, kInfinity});
    if (first_start == pivot_) return;
    Segment segment(column_[pivot_ - 1]);
    const double gap = column_[pivot_].value - column_[pivot_ - 1].value;
    for (Int start = pivot_ - 1; start >= first_start; --start) {
      if (start < pivot_ - 1) segment.take(column_[start]);
      below_.push_back(
          {totals_[start] + segment.cost(), gap + segment.depth(), 1 / segment.weight()});
    }
  }

  // Settles those of the ends [first, last] that are within the limit. Their best starts are in
  // [first_start, last_start], and that of the middle end divides these.
  void settle(Int first, Int last, Int first_start, Int last_start) {
    if (first > last) return;
    const Int middle = first + (last - first) / 2;
    try_starts(middle, first_start, last_start);
    settle(first, middle - 1, first_start, starts_[middle]);
    if (totals_[middle] > limit_) return;
    last_settled_ = std::max(last_settled_, middle);
    settle(middle + 1, last, starts_[middle], last_start);
  }

  void try_starts(Int end, Int first_start, Int last_start) {
    const Side above = above_[end - pivot_ - 1];
    double least = kInfinity;
    Int best = last_start;
    for (Int start = first_start; start <= last_start; ++start) {
      const Side& below = below_[pivot_ - start];
      const double gap = below.depth + above.depth;
      const double cost = below.cost + gap / (below.inverse_weight + above.inverse_weight) * gap;
      best = cost < least ? start : best;
      least = std::min(least, cost);
    }
    totals_[end] = least + above.cost + penalty_;
    starts_[end] = best;
    if ((unpolled_ += 1 + last_start - first_start) < kStartsBetweenPolls) return;
    unpolled_ = 0;
    control_.check();
  }

  const Column& column_;
  const Int size_;
  const Control& control_;
  std::vector<double> totals_;  // For each end,
  std::vector<Int> starts_;     // as is the best start.
  double penalty_ = 0;
  Int unpolled_ = 0;

  // The present stage.
  Int pivot_ = 0, last_settled_ = 0;
  double limit_ = 0;  // The highest total that it can settle.
  std::vector<Side> below_, above_;
};

}  // namespace qikpp::detail
