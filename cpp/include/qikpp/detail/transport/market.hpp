// The prices of the clusters, and the sizes that those prices call for.
#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <tuple>
#include <vector>

#include "qikpp/detail/transport/limits.hpp"
#include "qikpp/detail/transport/placement.hpp"

namespace qikpp::detail {

// Prices are the dual variables of the transport problem. Each cluster has a quota between its
// limits, and the *bank* takes or gives quota at a price of its own. So a cluster is dearer than
// the bank only with its upper limit as quota, and cheaper only with its lower one. If every row
// holds its option of least value and every quota is met, no labels within the limits are cheaper.
class Market {
 public:
  // Only the `present` rows take part. They are ascending.
  Market(Placement& placement, const std::vector<Int>& present, const Limits& limits,
         const Control& control)
      : placement_(placement),
        present_(present),
        limits_(limits),
        control_(control),
        bank_(static_cast<Label>(limits.clusters())),
        prices_(bank_ + 1),
        quotas_(limits.lower),
        sizes_(bank_) {}

  // It is numbered after the clusters.
  Label bank() const { return bank_; }
  double price(Label node) const { return prices_[node]; }
  // Of the clusters. The least is zero.
  Prices prices() const { return {prices_.begin(), prices_.end() - 1}; }
  Int excess(Label cluster) const { return sizes_[cluster] - quotas_[cluster]; }
  // The rows by which the clusters miss their quotas, in all.
  Int imbalance() const {
    Int total = 0;
    for (Label c = 0; c < bank_; ++c) total += std::abs(excess(c));
    return total;
  }

  bool may_change_quota(Label cluster, Int by) const {
    return quotas_[cluster] != (by > 0 ? limits_.upper : limits_.lower)[cluster];
  }
  // By one, up or down. The cluster must have the bank's price.
  void change_quota(Label cluster, Int by) { quotas_[cluster] += by; }
  void note_move(Label from, Label to) { --sizes_[from], ++sizes_[to]; }

  // Adds change(node) to each price, the bank's too. No cluster may pass the bank.
  template <class Change>
  void change_prices(Change&& change) {
    constexpr double kRounding = 1e-15;  // Of a few sums in double.
    const double bank = prices_[bank_] + change(bank_);
    for (Label c = 0; c < bank_; ++c) {
      const double size = std::abs(prices_[c]) + std::abs(change(c));
      prices_[c] += change(c);
      // A price that has come to the bank's must equal it, however it was rounded.
      if (std::abs(prices_[c] - bank) <= kRounding * size) prices_[c] = bank;
    }
    prices_[bank_] = bank;
    lower_prices();
  }
  // Rows must take their best options after these two.
  void forget_prices() { prices_.assign(prices_.size(), 0); }
  void set_price(Label cluster, double price) { prices_[cluster] = price; }

  // Every row takes its option of least value, and every quota follows its price.
  void take_best() {
    each_of(present_, control_, [&](Int row) { placement_.take_best(row, prices_); });
    sizes_.assign(bank_, 0);
    for (Int row : present_) ++sizes_[placement_.held(row).center];
    for (Label c = 0; c < bank_; ++c) {
      const Int wanted = prices_[c] == prices_[bank_]  ? sizes_[c]
                         : prices_[c] > prices_[bank_] ? limits_.upper[c]
                                                       : limits_.lower[c];
      quotas_[c] = std::clamp(wanted, limits_.lower[c], limits_.upper[c]);
    }
  }

  // The same, and then each cluster sets the price that would meet its quota if it were alone. That
  // is repeated while it helps much, until imbalance() is at most `enough`.
  void approach(Int enough) {
    constexpr double kMuch = 0.2;
    take_best();
    for (double before = kInfinity; imbalance() > enough && imbalance() < (1 - kMuch) * before;) {
      control_.check();
      before = static_cast<double>(imbalance());
      auto [prices, quotas, sizes, held] =
          std::tuple(prices_, quotas_, sizes_, placement_.holdings());
      answer_bids();
      lower_prices();
      take_best();
      if (imbalance() < before) continue;
      // Rows that tie follow the least change of a price, all together. So this step is undone.
      std::tie(prices_, quotas_, sizes_) = std::tie(prices, quotas, sizes);
      placement_.restore(std::move(held));
    }
  }

 private:
  using Bids = std::vector<std::vector<double>>;  // For each cluster.

  void lower_prices() {
    const double least = *std::min_element(prices_.begin(), prices_.end() - 1);
    for (double& price : prices_) {
      if (!std::isfinite(price -= least)) refuse_overflow();
    }
  }

  // The prices up to which a row would choose each of its options, if that misses its quota.
  void add_bids(Int row, Bids& bids) const {
    const Choice& held = placement_.held(row);
    const double best = held.value(prices_);
    double second = kInfinity;
    placement_.each_option(row, [&](const Choice& option) {
      if (option.center == held.center) return;
      second = std::min(second, option.value(prices_));
      if (excess(option.center) != 0) bids[option.center].push_back(best - option.cost);
    });
    if (excess(held.center) != 0) bids[held.center].push_back(second - held.cost);
  }

  // Each cluster that misses its quota answers its bids. Their order does not matter.
  void answer_bids() {
    constexpr Int kPieces = 8;
    const auto n = static_cast<Int>(present_.size()), grain = ceil_div(n, kPieces);
    std::vector<Bids> pieces(kPieces, Bids(bank_));
    parallel_for(n, grain, kOptionsNs, control_, [&](Int begin, Int end, int) {
      for (Int i = begin; i < end; ++i) add_bids(present_[i], pieces[begin / grain]);
    });
    parallel_for(bank_, 1, kOptionsNs * n / bank_, control_, [&](Int c, Int, int) {
      if (excess(c) == 0) return;
      std::vector<double> bids;
      for (const Bids& piece : pieces) bids.insert(bids.end(), piece[c].begin(), piece[c].end());
      answer(c, bids);
    });
  }

  // The price at which so many of the bids succeed. It is infinite if no price gives that. Bids
  // that cannot matter to a smaller size are dropped.
  static double price_for(Int size, std::vector<double>& bids) {
    if (size >= static_cast<Int>(bids.size())) return -kInfinity;
    const auto first_out = bids.begin() + size;
    std::nth_element(bids.begin(), first_out, bids.end(), std::greater());
    bids.resize(size + 1);
    return size == 0 ? *first_out : *first_out / 2 + *std::min_element(bids.begin(), first_out) / 2;
  }

  // The price goes as near the bank's as the limits allow.
  void answer(Label c, std::vector<double>& bids) {
    // It goes only so much of the way, since its neighbours move too.
    constexpr double kShare = 0.8;
    const double bank = prices_[bank_];
    const double lowest = price_for(limits_.upper[c], bids);
    const double highest = limits_.lower[c] > 0 ? price_for(limits_.lower[c], bids) : bank;
    const double wanted = std::max(std::min(bank, highest), lowest);
    if (std::isfinite(wanted))
      set_price(c, wanted == bank ? bank : prices_[c] + kShare * (wanted - prices_[c]));
  }

  Placement& placement_;
  const std::vector<Int>& present_;
  const Limits& limits_;
  const Control& control_;
  const Label bank_;
  Prices prices_;
  std::vector<Int> quotas_, sizes_;
};

}  // namespace qikpp::detail
