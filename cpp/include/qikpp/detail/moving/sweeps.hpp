// Passes for short rows, which meet some hundred centers sooner than they could keep shortlists.
#pragma once

#include <algorithm>
#include <memory>
#include <utility>
#include <vector>

#include "qikpp/detail/moving/clusters.hpp"
#include "qikpp/detail/moving/move_rule.hpp"

namespace qikpp::detail {

// In a *sweep* every row meets all centers, from a shuffled copy in float. After each wave of rows,
// the centers step towards the rows that chose them. Without heat, the steps of a sweep add up to
// about one of Lloyd's. With heat they add up to many, and their noise shakes the centers out of
// poor places.
class Sweeps {
 public:
  // Null if the rows do not suit sweeps.
  static std::unique_ptr<Sweeps> make(Clusters& clusters, Int k, Random& random) {
    // Among more entries, meeting all centers is slower than a pass. With few rows for each
    // center, it nears time in k^2, and Hartigan's rule ends lower.
    constexpr Int kMostEntries = 8192, kLeastRowsEach = 100;
    constexpr double kMostWeight = 1e250;  // Sums of heated weights times values must stay finite.
    const Rows& rows = clusters.rows();
    const bool suit = !rows.sparse() && rows.metric() == Metric::euclidean &&
                      rows.cols() <= kLaneColumns && k <= kLaneSlots &&
                      k * rows.cols() <= kMostEntries && rows.positive() >= kLeastRowsEach * k &&
                      rows.total_weight() < kMostWeight;
    auto made = suit ? std::make_unique<Sweeps>(clusters, random) : nullptr;
    return made && made->spread_ < kInfinity ? std::move(made) : nullptr;
  }

  Sweeps(Clusters& clusters, Random& random)
      : clusters_(clusters),
        rows_(clusters.rows()),
        n_(rows_.size()),
        d_(rows_.cols()),
        order_(consecutive(0, n_)),
        values_(n_ * d_),
        norms_(n_),
        nearest_(n_),
        second_(n_) {
    for (Int i = 1; i < n_; ++i) std::swap(order_[i], order_[random.below(i + 1)]);
    parallel_for(n_, kPiece, nanos::kRowOfRefresh, clusters.control(), [&](Int i, Int end, int) {
      clusters.frame().place(rows_, &order_[i], end - i, &values_[i * d_], d_, &norms_[i]);
    });
    for (Int i = 0; i < n_; ++i)
      spread_ += norms_[i] < Frame::kFarRow ? rows_.weight(order_[i]) * norms_[i] : kInfinity;
  }

  // Every row goes to the nearest of these centers, which must lie among the rows.
  void start_from(std::unique_ptr<MovableCenters> centers) {
    clusters_.replace_means(std::move(centers));
    clear_centers();
    for (Label c = 0; c < clusters_.size(); ++c) copy_center(c);
    meet(0, n_, false);
    set_lists();
  }

  // Whether sweeps are better than passes for the clusters as they are.
  bool pay() const {
    // A pass skips the rows that are far from a tie, so enough must be near one.
    constexpr double kNearTie = 4, kLeastShare = 0.1;
    // Where a few heavy or far rows have most of the cost, Hartigan's rule ends lower. The cost
    // must be spread as if evenly over so many rows for each center.
    constexpr double kLeastBearers = 24;
    const double cost = clusters_.cost();
    double near_ties = 0, shares = 0, squares = 0;
    for (Int row = 0; row < n_; ++row) {
      const Shortlist& list = clusters_.list(row);
      const double share = rows_.weight(row) * list.distances[0] / cost;
      near_ties += list.distances[1] < kNearTie * list.distances[0];
      shares += share;
      squares += share * share;
    }
    return spread_ < kRangeOfDifferences * cost_in_frame() && near_ties >= kLeastShare * n_ &&
           shares * shares > kLeastBearers * clusters_.size() * squares;
  }

  // Sweeps move centers of their own. This starts them at the means.
  void take_means() {
    clear_centers();
    for (Label c = 0; c < clusters_.size(); ++c) {
      weights_[c] = clusters_.moments(c).weight;
      if (clusters_.moments(c).members > 0) copy_center(c);
    }
  }

  // MoveRule explains `heat`.
  void sweep(double heat) {
    // Smaller waves gain nothing, and leave the threads too little to do.
    constexpr Int kRowsEach = 16, kLeastWave = 512;
    const Int k = clusters_.size(), wave = std::max(kLeastWave, kRowsEach * k);
    const bool by_dots = spread_ < kRangeOfDots * cost_in_frame();
    std::vector<double> seen(k);
    for (Int first = 0; first < n_; first += wave) {
      clusters_.control().check();
      const Int last = std::min(n_, first + wave);
      meet(first, last, by_dots);
      std::vector<double> pulls(k), sums(k * d_);
      for (Int i = first; i < last; ++i) {
        const Label c = center_of(nearest_[i]);
        const double weight = rows_.weight(order_[i]), pull = heated(weight, heat, weights_[c]);
        seen[c] += weight;
        pulls[c] += pull;
        for (Int j = 0; j < d_; ++j) sums[c * d_ + j] += pull * values_[i * d_ + j];
      }
      for (Label c = 0; c < k; ++c) step(c, pulls[c], &sums[c * d_]);
    }
    weights_ = std::move(seen);
  }

  // Gives each row a list of the two nearest centers that it met last. The means do not follow.
  void set_lists() {
    constexpr Int kAhead = 16;  // Rows whose lists are on their way from memory.
    const double unit = 1 / clusters_.frame().scale();
    const auto distance = [unit](Key key) { return distance_of(key & ~kSlotBits) * unit * unit; };
    parallel_for(n_, kPiece, nanos::kRowOfRefresh, clusters_.control(), [&](Int i, Int end, int) {
      for (; i < end; ++i) {
        const Int soon = order_[std::min(i + kAhead, end - 1)];
        __builtin_prefetch(&clusters_.list(soon));
        __builtin_prefetch(&clusters_.slack(soon));
        Shortlist list;
        list.put(0, center_of(nearest_[i]), distance(nearest_[i]));
        if (distance_of(second_[i]) < Frame::kVacant / 2)
          list.put(1, center_of(second_[i]), distance(second_[i]));
        clusters_.list(order_[i]) = list;
        clusters_.slack(order_[i]) = {};
      }
    });
    for (Label c = 0; c < clusters_.size(); ++c) clusters_.moments(c).fresh = false;
  }

 private:
  static constexpr Int kPiece = 4096;
  static constexpr Key kSlotBits = kLaneSlots - 1;
  // While the spread is at most so many times the cost, float is off by under 1% of an average
  // row's distance.
  static constexpr double kRangeOfDots = 1e4, kRangeOfDifferences = 1e9;

  static Label center_of(Key key) { return key & kSlotBits; }
  double cost_in_frame() const {
    return clusters_.cost() * clusters_.frame().scale() * clusters_.frame().scale();
  }

  // One word of a center's line; pack.hpp has the layout.
  float& word(Int center, Int number) {
    return packs_[center / kPack * pack_floats(d_) + number * kPack + center % kPack];
  }
  void clear_centers() {
    const Int packs = ceil_div(clusters_.size(), kPack);
    weights_.resize(clusters_.size());
    packs_.assign(packs * pack_floats(d_), 0);
    for (Int slot = 0; slot < packs * kPack; ++slot) word(slot, 0) = word(slot, 1) = Frame::kVacant;
  }
  void put_center(Label center, const float* point) {
    word(center, 0) = static_cast<float>(squared_length(point, d_));
    word(center, 1) = 0;
    for (Int j = 0; j < d_; ++j) word(center, 2 + j) = point[j];
  }
  void copy_center(Label center) {
    float point[kLaneColumns];
    clusters_.frame().place(clusters_.means().point(center).data(), point);
    put_center(center, point);
  }

  // Towards the mean of a wave's rows, by their share of the cluster, but never beyond it.
  void step(Label center, double pull, const double* sum) {
    if (pull == 0) return;
    const double share = pull / std::max(weights_[center], pull);
    float point[kLaneColumns];
    for (Int j = 0; j < d_; ++j)
      point[j] = static_cast<float>((1 - share) * word(center, 2 + j) + share * (sum[j] / pull));
    put_center(center, point);
  }

  // Finds the two nearest centers of the shuffled rows [first, last).
  void meet(Int first, Int last, bool by_dots) {
    constexpr Int kRowsAtOnce = 128;
    const Int k = clusters_.size();
    const BatchView all{values_.data(), norms_.data(), d_, d_, nullptr, nullptr, nullptr, 0};
    parallel_for(last - first, kRowsAtOnce, nanos::row_in_a_lane(d_, sizeof(float), k),
                 clusters_.control(), [&](Int begin, Int end, int) {
                   const Int i = first + begin;
                   kernels<float>().packs.two_in_lanes(all.from(i), end - begin, packs_.data(), k,
                                                       by_dots, &nearest_[i], &second_[i]);
                 });
    clusters_.count_evaluations((last - first) * k);
  }

  Clusters& clusters_;
  const Rows& rows_;
  const Int n_, d_;
  // In the shuffled order: each row's number, its values and squared norm in the frame, and its
  // keys.
  std::vector<Int> order_;
  std::vector<float> values_, norms_;
  std::vector<Key> nearest_, second_;
  double spread_ = 0;  // Weight times those norms. Infinite if float cannot hold a row.
  std::vector<float> packs_;
  std::vector<double> weights_;  // Of each cluster, in the last sweep.
};

}  // namespace qikpp::detail
