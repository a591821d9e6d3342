// Where each row is, and where else it may go.
#pragma once

#include <algorithm>
#include <array>
#include <vector>

#include "qikpp/detail/base/parallel.hpp"
#include "qikpp/detail/kernels/pack.hpp"

namespace qikpp::detail {

using Prices = std::vector<double>;  // One for each center.

// A center for a row. Its value to the row is the cost plus the center's price.
struct Choice {
  double cost;  // The row's weight times its squared distance.
  Label center;

  double value(const Prices& prices) const { return cost + prices[center]; }
};

// Whether one value is below another by more than their rounding.
inline bool is_better(double value, double other) {
  constexpr double kRoundingOfValues = 1e-14;
  return value < other * (1 - kRoundingOfValues);
}

constexpr double kOptionsNs = 30;  // To go through a row's options, roughly.

// Calls body(row) for each of these rows, on all threads. It must take about that long.
template <class Body>
void each_of(const std::vector<Int>& rows, const Control& control, Body&& body) {
  parallel_for(rows.size(), 4096, kOptionsNs, control, [&](Int begin, Int end, int) {
    for (Int i = begin; i < end; ++i) body(rows[i]);
  });
}

// Each row has options, which can be added at any time, and holds one of them. Threads may change
// different rows at once, as long as those have no more than kAtHand options.
class Placement {
 public:
  static constexpr int kAtHand = 5;

  explicit Placement(Int rows) : rows_(rows), held_(rows) {}

  const Choice& held(Int row) const { return held_[row]; }
  // The options that there is room for.
  Int room() const { return static_cast<Int>(kAtHand * rows_.size() + further_.size()); }

  void prefetch(Int row) const {
    __builtin_prefetch(&held_[row]);
    __builtin_prefetch(&rows_[row].costs);
    __builtin_prefetch(&rows_[row].last_further);
  }

  template <class Visit>
  void each_option(Int row, Visit&& visit) const {
    const Options& options = rows_[row];
    for (int i = 0; i < options.count; ++i) visit(Choice{options.costs[i], options.centers[i]});
    for (Int at = options.last_further; at != kNone; at = further_[at].earlier)
      visit(further_[at].choice);
  }

  bool has(Int row, Label center) const {
    bool found = false;
    each_option(row, [&](const Choice& option) { found |= option.center == center; });
    return found;
  }

  // Every row must be started again after this.
  void clear() { further_.clear(); }
  // Makes this the row's only option.
  void start(Int row, Choice choice) {
    rows_[row] = {};
    add(row, held_[row] = choice);
  }

  // False if the row has that option already.
  bool add(Int row, const Choice& choice) {
    if (has(row, choice.center)) return false;
    Options& options = rows_[row];
    if (options.count < kAtHand) {
      options.costs[options.count] = choice.cost;
      options.centers[options.count++] = choice.center;
    } else {
      further_.push_back({choice, options.last_further});
      options.last_further = static_cast<Int>(further_.size()) - 1;
    }
    return true;
  }

  // The center must be one of the row's options.
  void move(Int row, Label center) {
    each_option(row, [&](const Choice& option) {
      if (option.center == center) held_[row] = option;
    });
  }

  // What all rows hold, and the way back to that.
  const std::vector<Choice>& holdings() const { return held_; }
  void restore(std::vector<Choice> holdings) { held_ = std::move(holdings); }

  void take_best(Int row, const Prices& prices) {
    each_option(row, [&](const Choice& option) {
      if (is_better(option.value(prices), held_[row].value(prices))) held_[row] = option;
    });
  }

 private:
  static constexpr Int kNone = -1;

  struct Options {
    std::array<double, kAtHand> costs{};
    std::array<Label, kAtHand> centers{};
    int count = 0;
    Int last_further = kNone;
  };
  struct Further {
    Choice choice;
    Int earlier;  // The row's further option before this one.
  };

  std::vector<Options> rows_;
  std::vector<Choice> held_;
  std::vector<Further> further_;
};

}  // namespace qikpp::detail
