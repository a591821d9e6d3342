// The cheapest labels that obey size limits: a transport problem, solved on short lists that grow.
#pragma once

#include <algorithm>
#include <iterator>
#include <tuple>
#include <utility>
#include <vector>

#include "qikpp/detail/transport/balancer.hpp"
#include "qikpp/detail/transport/choices.hpp"
#include "qikpp/detail/transport/floors.hpp"
#include "qikpp/detail/transport/rationing.hpp"

namespace qikpp::detail {

// The balancer solves the problem on a few options for each row. If at its prices no row would
// rather go to some other center, that is the solution for all centers. Otherwise such rows get
// more options, and it goes on.
class Transport {
 public:
  // Only the `present` rows take part. They are ascending.
  Transport(const Frame& frame, const Rows& rows, std::vector<Int> present, const Limits& limits,
            const Control& control)
      : present_(std::move(present)),
        rows_(rows.size()),
        limits_(limits),
        control_(control),
        choices_(frame, rows, control),
        placement_(rows.size()),
        market_(placement_, present_, limits_, control),
        balancer_(market_, placement_, present_, control) {}

  const std::vector<Int>& present() const { return present_; }
  Choices& choices() { return choices_; }
  // Its prices are kept from one start() to the next.
  Market& market() { return market_; }

  Label label(Int row) const { return placement_.held(row).center; }
  double cost() const {
    double total = 0;
    for (Int row : present_) total += placement_.held(row).cost;
    return total;
  }

  // Gives every row its choices at the present prices.
  void search_all() { choices_.search(present_, market_.prices(), Choices::kLength); }

  // Each row starts at first_option(row), and is offered its choices, which must be those of the
  // present prices.
  template <class FirstOption>
  void start(FirstOption&& first_option) {
    floors_at_ = market_.prices();
    offer_all(first_option);
  }

  // Makes the limits hold at the least cost that the options allow. False if they allow none.
  bool try_balance() { return balancer_.run(); }

  // The same among all centers, until at most so many rows would rather be elsewhere.
  void improve(Int tolerated) {
    // A crowd that keeps this share of its rows through a round is made of rows that are alike.
    constexpr double kStubborn = 0.7;
    constexpr double kLarge = 0.1;  // A crowd's share of all rows.
    double dropped_at = kInfinity, last_crowd = kInfinity;
    for (;;) {
      while (!try_balance()) open_exits();
      auto earlier = std::pair(choices_.lists(), floors_at_);
      const std::vector<Int> discontent = find_discontent();
      if (static_cast<Int>(discontent.size()) <= tolerated) return;
      // Options are dropped only after a gain, so there is an end.
      if (placement_.room() > kMostOptions * rows_ && is_better(cost(), dropped_at)) {
        dropped_at = cost();
        offer_all([&](Int row) { return placement_.held(row); });
        continue;
      }
      Rationing rationing = this->rationing();
      const std::vector<Int> crowd = rationing.offer(discontent);
      const auto size = static_cast<double>(crowd.size());
      if (size > kStubborn * std::exchange(last_crowd, size)) rationing.spread(crowd, count());
      // Prices that draw a large crowd will not last. Older lists will say more of the next ones.
      if (size > kLarge * count()) std::tie(choices_.lists(), floors_at_) = std::move(earlier);
    }
  }

  // The cheapest labels. The choices must come from exact searches.
  void solve() {
    improve(0);
    // Prices on the way here may have grown so far apart that their rounding drowns the costs.
    // Those that are needed are no higher than the cost.
    constexpr double kFarApart = 100;
    const Prices prices = market_.prices();
    if (*std::max_element(prices.begin(), prices.end()) <= kFarApart * cost() || cost() == 0)
      return;
    market_.forget_prices();
    improve(0);
  }

 private:
  static constexpr Int kMostOptions = 3 * Placement::kAtHand;  // For the average row.

  Int count() const { return static_cast<Int>(present_.size()); }

  template <class FirstOption>
  void offer_all(FirstOption&& first_option) {
    static_assert(1 + Choices::kLength <= Placement::kAtHand, "threads add so many options");
    Rationing rationing = this->rationing();
    std::vector<char> wanting(present_.back() + 1);
    placement_.clear();
    each_of(present_, control_, [&](Int row) {
      placement_.start(row, first_option(row));
      wanting[row] = rationing.offer_unwanted(row);
    });
    std::vector<Int> rows;
    std::copy_if(present_.begin(), present_.end(), std::back_inserter(rows),
                 [&](Int row) { return wanting[row]; });
    rationing.offer_wanted(rows);
  }

  Rationing rationing() {
    return {placement_,       choices_, limits_, ceil_div(count(), limits_.clusters()),
            market_.prices(), random_};
  }

  bool wants_a_choice(Int row, const Prices& prices) const {
    const double held = placement_.held(row).value(prices);
    const ChoiceList& list = choices_.of(row);
    return std::any_of(list.begin(), list.end(), [&](const Choice& choice) {
      return is_better(choice.value(prices), held) && !placement_.has(row, choice.center);
    });
  }

  // The rows that would rather go to a center that is not an option of theirs. Each has one among
  // its choices. Searches go deeper, for fewer rows, until every floor tells.
  std::vector<Int> find_discontent() {
    constexpr Int kDeeper = 8;
    const Prices prices = market_.prices();
    follow_prices(choices_, placement_, present_, std::exchange(floors_at_, prices), prices);
    std::vector<Int> open, found;
    const auto is_settled = [&](Int row) {
      return !is_better(choices_.of(row).floor(), placement_.held(row).value(prices));
    };
    const auto is_known = [&](Int row) { return is_settled(row) || wants_a_choice(row, prices); };
    std::remove_copy_if(present_.begin(), present_.end(), std::back_inserter(open), is_known);
    for (Int depth = Choices::kLength; !open.empty(); depth *= kDeeper) {
      choices_.search(open, prices, depth);
      if (depth >= limits_.clusters()) break;
      open.erase(std::remove_if(open.begin(), open.end(), is_known), open.end());
    }
    for (Int row : present_) {
      if (wants_a_choice(row, prices)) found.push_back(row);
    }
    return found;
  }

  // Gives rows of the trapped clusters options outside them, for twice as many as must move.
  void open_exits() {
    const std::vector<char> trapped = balancer_.trapped();
    std::vector<Int> rows;
    for (Int row : present_) {
      if (trapped[label(row)]) rows.push_back(row);
    }
    Rationing rationing = this->rationing();
    for (Label c = 0; c < limits_.clusters(); ++c) {
      if (trapped[c]) rationing.close(c);
    }
    rationing.lead_out(rows, 2 * market_.imbalance());
  }

  const std::vector<Int> present_;
  const Int rows_;  // Present or not.
  const Limits limits_;
  const Control& control_;
  Choices choices_;
  Placement placement_;
  Market market_;
  Balancer balancer_;
  Prices floors_at_;  // The prices at which the choices' floors hold.
  Random random_{0};
};

}  // namespace qikpp::detail
