// Turns rows' choices into options, without letting them all rush to one center.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "qikpp/detail/transport/choices.hpp"
#include "qikpp/detail/transport/limits.hpp"

namespace qikpp::detail {

// A center that few rows have as an option can come out far too cheap, and then all rows want it.
// Rows that are alike want the same centers too. So a center goes to the rows that gain most by
// it, and closes once it has been given to a few times as many as it can hold.
class Rationing {
 public:
  Rationing(Placement& placement, Choices& choices, const Limits& limits, Int mean_size,
            const Prices& prices, Random& random)
      : placement_(placement),
        choices_(choices),
        prices_(prices),
        open_prices_(prices),
        mean_size_(mean_size),
        random_(random) {
    for (Int c = 0; c < limits.clusters(); ++c)
      rations_.push_back(kRation * std::clamp(mean_size, limits.lower[c], limits.upper[c]));
  }

  void close(Label center) { open_prices_[center] = kInfinity; }

  // Gives a row the choices that it would not move to, which are not rationed. True if it has
  // others.
  bool offer_unwanted(Int row) {
    bool wants = false;
    for (const Choice& choice : choices_.of(row)) {
      if (is_better(choice.value(prices_), placement_.held(row).value(prices_))) {
        wants = true;
      } else {
        placement_.add(row, choice);
      }
    }
    return wants;
  }

  // Offers these rows their choices. Returns the crowd: the rows that found them all closed.
  std::vector<Int> offer(const std::vector<Int>& rows) {
    std::vector<Int> wanting;
    for (Int row : rows) {
      if (offer_unwanted(row)) wanting.push_back(row);
    }
    return offer_wanted(wanting);
  }

  // The same for rows that have had offer_unwanted() and want more.
  std::vector<Int> offer_wanted(const std::vector<Int>& wanting) {
    // The order matters only to the rows that list a center which may close.
    std::vector<Int> left = rations_, rivals, crowd;
    for (Int row : wanting) {
      for (const Choice& choice : choices_.of(row))
        left[choice.center] -= !placement_.has(row, choice.center);
    }
    const auto may_close = [&](const Choice& choice) { return left[choice.center] <= 0; };
    for (Int row : wanting) {
      const ChoiceList& list = choices_.of(row);
      std::any_of(list.begin(), list.end(), may_close) ? rivals.push_back(row) : void(give(row));
    }
    for (Int row : by_gain(rivals)) {
      if (!give(row)) crowd.push_back(row);
    }
    return crowd;
  }

  // Gives open centers to up to `most` rows of a crowd. A batch at a time searches among the
  // centers that are still open, so that each gets others.
  void spread(std::vector<Int> crowd, Int most) {
    for (std::size_t i = 1; i < crowd.size(); ++i) std::swap(crowd[i], crowd[random_.below(i + 1)]);
    const Int batch_size = std::max(kBlockRows, kRation * mean_size_);
    const auto is_open = [](double price) { return price < kInfinity; };
    while (!crowd.empty() && most > 0 &&
           std::any_of(open_prices_.begin(), open_prices_.end(), is_open)) {
      const std::vector<Int> batch(crowd.end() - std::min<Int>(crowd.size(), batch_size),
                                   crowd.end());
      crowd.resize(crowd.size() - batch.size());
      with_open_choices(batch, [&] {
        for (Int row : batch) most -= give(row);
      });
    }
  }

  // Gives open centers to up to `most` of these rows, those that lose least by them first.
  void lead_out(const std::vector<Int>& rows, Int most) {
    std::vector<Int> crowd;
    with_open_choices(rows, [&] {
      for (Int row : by_gain(rows)) {
        if (most == 0) break;
        give(row) ? void(--most) : crowd.push_back(row);
      }
    });
    spread(std::move(crowd), most);
  }

 private:
  static constexpr Int kRation = 2;  // In rows for each that the cluster is likely to hold.

  // While the body runs, these rows' choices are the best of the open centers.
  template <class Body>
  void with_open_choices(const std::vector<Int>& rows, Body&& body) {
    const std::vector<ChoiceList> lists = choices_.exchange(rows, open_prices_);
    body();
    for (std::size_t i = 0; i < rows.size(); ++i) choices_.of(rows[i]) = lists[i];
  }

  std::vector<Int> by_gain(std::vector<Int> rows) const {
    std::vector<std::pair<double, Int>> losses;
    for (Int row : rows) {
      double best = kInfinity;
      for (const Choice& choice : choices_.of(row)) best = std::min(best, choice.value(prices_));
      losses.emplace_back(best - placement_.held(row).value(prices_), row);
    }
    std::sort(losses.begin(), losses.end());
    for (std::size_t i = 0; i < rows.size(); ++i) rows[i] = losses[i].second;
    return rows;
  }

  // False if all the row's choices are closed.
  bool give(Int row) {
    bool any_open = false;
    for (const Choice& choice : choices_.of(row)) {
      if (open_prices_[choice.center] == kInfinity) continue;
      any_open = true;
      if (placement_.add(row, choice) && --rations_[choice.center] <= 0) close(choice.center);
    }
    return any_open;
  }

  Placement& placement_;
  Choices& choices_;
  const Prices prices_;
  Prices open_prices_;  // Infinite for a closed center.
  const Int mean_size_;
  Random& random_;
  std::vector<Int> rations_;  // How many more rows each center may be given to.
};

}  // namespace qikpp::detail
