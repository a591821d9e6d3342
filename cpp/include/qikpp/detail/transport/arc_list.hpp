// One row's arcs of least priced cost, and a lower bound on the priced costs of all its others.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>

#include "qikpp/detail/transport/flow/arc.hpp"

namespace qikpp::detail {

// The arcs are in ascending order of the priced costs that they had when they were offered.
class ArcList {
 public:
  static constexpr int kLength = 4;

  // The bound covers the centers that will not be offered.
  explicit ArcList(double bound = kInfinity) : bound_(bound) {}

  const Arc* begin() const { return arcs_.data(); }
  const Arc* end() const { return begin() + listed_; }
  double bound() const { return bound_; }
  // Prices may come and go that are far above the costs, so this rounds down.
  void raise_bound(double by) {
    constexpr double kRounding = 1e-15;
    bound_ = bound_ * (1 - kRounding) + by - kRounding * std::abs(by);
  }

  // A center may be offered again. The one that finds no place lowers the bound.
  void offer(const Arc& next, const Prices& prices) {
    if (std::any_of(begin(), end(), [&](const Arc& c) { return c.center == next.center; })) return;
    const double priced = next.priced(prices);
    if (listed_ == kLength) {
      const double last = arcs_.back().priced(prices);
      bound_ = std::min(bound_, std::max(priced, last));
      if (priced >= last) return;
      --listed_;
    }
    int place = listed_++;
    for (; place > 0 && priced < arcs_[place - 1].priced(prices); --place)
      arcs_[place] = arcs_[place - 1];
    arcs_[place] = next;
  }

  // Adds a list that was made among other centers.
  void merge(const ArcList& other, const Prices& prices) {
    bound_ = std::min(bound_, other.bound_);
    for (const Arc& arc : other) offer(arc, prices);
  }

 private:
  std::array<Arc, kLength> arcs_{};
  double bound_;
  int listed_ = 0;
};

}  // namespace qikpp::detail
