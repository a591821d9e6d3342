// One row's centers of least value, and a floor under the values of all others.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>

#include "qikpp/detail/transport/placement.hpp"

namespace qikpp::detail {

// The best comes first, as prices were when it was offered.
class ChoiceList {
 public:
  static constexpr int kLength = 4;

  // The floor is that of the centers that will not be offered.
  explicit ChoiceList(double floor = kInfinity) : floor_(floor) {}

  const Choice* begin() const { return choices_.data(); }
  const Choice* end() const { return begin() + listed_; }
  double floor() const { return floor_; }
  // Prices may come and go that are far above the costs, so this rounds down.
  void raise_floor(double by) {
    constexpr double kRounding = 1e-15;
    floor_ = floor_ * (1 - kRounding) + by - kRounding * std::abs(by);
  }

  // A center may be offered again. The one that finds no place lowers the floor.
  void offer(const Choice& next, const Prices& prices) {
    if (std::any_of(begin(), end(), [&](const Choice& c) { return c.center == next.center; }))
      return;
    const double value = next.value(prices);
    if (listed_ == kLength) {
      const double last = choices_.back().value(prices);
      floor_ = std::min(floor_, std::max(value, last));
      if (value >= last) return;
      --listed_;
    }
    int place = listed_++;
    for (; place > 0 && value < choices_[place - 1].value(prices); --place)
      choices_[place] = choices_[place - 1];
    choices_[place] = next;
  }

  // Adds a list that was made among other centers.
  void merge(const ChoiceList& other, const Prices& prices) {
    floor_ = std::min(floor_, other.floor_);
    for (const Choice& choice : other) offer(choice, prices);
  }

 private:
  std::array<Choice, kLength> choices_{};
  double floor_;
  int listed_ = 0;
};

}  // namespace qikpp::detail
