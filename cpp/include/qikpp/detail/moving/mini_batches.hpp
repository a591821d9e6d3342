// Mini-batch k-means for short rows, which meet some hundred centers sooner than they could keep
// shortlists.
#pragma once

#include <algorithm>
#include <memory>
#include <utility>
#include <vector>

#include "qikpp/detail/moving/clusters.hpp"
#include "qikpp/detail/moving/move_rule.hpp"
#include "qikpp/detail/search/short_row_search.hpp"

namespace qikpp::detail {

// In an epoch every row meets all centers, in a shuffled order. After each mini-batch, the centers
// step towards the rows that chose them. Without annealing, the steps of an epoch add up to about
// one of Lloyd's. With it they add up to many, and their noise shakes the centers out of poor
// places. These centers are a copy: `clusters` change only in label_rows().
class MiniBatches {
 public:
  MiniBatches(Clusters& clusters, Random& random)
      : clusters_(clusters),
        rows_(clusters.rows()),
        n_(rows_.size()),
        d_(rows_.cols()),
        search_(clusters.frame(), rows_, shuffled(n_, random), clusters.control()) {
    for (Int i = 0; i < n_; ++i) {
      const double norm = search_.squared_norm(i);
      spread_ += norm < Frame::kFarRow ? rows_.weight(search_.row_at(i)) * norm : kInfinity;
    }
  }

  // If not, no other call may be made.
  bool rows_fit_in_float() const { return spread_ < kInfinity; }

  // Gives every row to the nearest of these centers, which must lie among the rows.
  void start_from(std::unique_ptr<MovableCenters> centers) {
    clusters_.set_centers(std::move(centers));
    search_.clear_centers(clusters_.size());
    for (Label c = 0; c < clusters_.size(); ++c) copy_mean(c);
    find(0, n_, false);
    label_rows();
  }

  // Whether epochs are better than passes of Hartigan's rule, for the clusters as they are.
  bool pay() const {
    // A pass skips the rows that are far from a tie, so enough must be near one. Such a row's
    // second center is at most twice as far as its own.
    constexpr double kNearTie = 4, kMinShareNearTie = 0.1;
    // Where a few heavy or far rows have most of the cost, Hartigan's rule ends lower. The cost
    // must be spread as if evenly over so many rows for each center.
    constexpr double kMinEffectiveRows = 24;
    const double cost = clusters_.cost();
    double near_ties = 0, shares = 0, squares = 0;
    for (Int row = 0; row < n_; ++row) {
      const Shortlist& list = clusters_.shortlist(row);
      const double share = rows_.weight(row) * list.distances[0] / cost;
      near_ties += list.distances[1] < kNearTie * list.distances[0];
      shares += share;
      squares += share * share;
    }
    return spread_ < kRangeOfDifferences * cost_in_frame() && near_ties >= kMinShareNearTie * n_ &&
           shares * shares > kMinEffectiveRows * clusters_.size() * squares;
  }

  void start_at_means() {
    search_.clear_centers(clusters_.size());
    weights_.resize(clusters_.size());
    for (Label c = 0; c < clusters_.size(); ++c) {
      weights_[c] = clusters_.moments(c).weight;
      if (clusters_.moments(c).members > 0) copy_mean(c);
    }
  }

  void epoch(const Annealing& annealing) {
    constexpr Int kRowsForEachCenter = 16;  // Smaller mini-batches gain nothing.
    const Int k = clusters_.size(), batch = std::max(kMinBatchRows, kRowsForEachCenter * k);
    const bool by_dots = spread_ < kRangeOfDots * cost_in_frame();
    std::vector<double> seen(k);
    for (Int first = 0; first < n_; first += batch) {
      clusters_.control().check();
      const Int last = std::min(n_, first + batch);
      find(first, last, by_dots);
      std::vector<double> pulls(k), sums(k * d_);
      for (Int i = first; i < last; ++i) {
        const Label c = search_.nearest(i).center;
        const double weight = rows_.weight(search_.row_at(i));
        const double pull = annealing.weight(weight, weights_[c]);
        seen[c] += weight;
        pulls[c] += pull;
        for (Int j = 0; j < d_; ++j) sums[c * d_ + j] += pull * search_.values(i)[j];
      }
      for (Label c = 0; c < k; ++c) step(c, pulls[c], &sums[c * d_]);
    }
    weights_ = std::move(seen);
  }

  // Gives each row a shortlist of the two nearest centers that it met last, and updates the means.
  void label_rows() {
    constexpr Int kPiece = 4096;
    constexpr Int kAhead = 16;  // Rows whose shortlists are on their way from memory.
    const double unit = 1 / clusters_.frame().scale();
    parallel_for(n_, kPiece, nanos::kRowOfRefresh, clusters_.control(), [&](Int i, Int end, int) {
      for (; i < end; ++i) {
        const Int soon = search_.row_at(std::min(i + kAhead, end - 1));
        __builtin_prefetch(&clusters_.shortlist(soon));
        __builtin_prefetch(&clusters_.slack(soon));
        const ShortRowSearch::Hit nearest = search_.nearest(i), second = search_.second(i);
        Shortlist list;
        list.put(0, nearest.center, nearest.distance * unit * unit);
        if (second.is_set()) list.put(1, second.center, second.distance * unit * unit);
        clusters_.set_shortlist(search_.row_at(i), list);
        clusters_.slack(search_.row_at(i)) = {};
      }
    });
    clusters_.update_means();
  }

 private:
  // While the spread is at most so many times the cost, float is off by under 1% of an average
  // row's distance.
  static constexpr double kRangeOfDots = 1e4, kRangeOfDifferences = 1e9;

  static std::vector<Int> shuffled(Int n, Random& random) {
    std::vector<Int> order = consecutive(0, n);
    for (Int i = 1; i < n; ++i) std::swap(order[i], order[random.below(i + 1)]);
    return order;
  }

  double cost_in_frame() const {
    return clusters_.cost() * clusters_.frame().scale() * clusters_.frame().scale();
  }

  void copy_mean(Label center) {
    float point[kLaneColumns];
    clusters_.frame().place(clusters_.means().point(center).data(), point);
    search_.set_center(center, point);
  }

  // Towards the mean of a mini-batch's rows, by their share of the cluster, but never beyond it.
  void step(Label center, double pull, const double* sum) {
    if (pull == 0) return;
    const double share = pull / std::max(weights_[center], pull);
    float point[kLaneColumns];
    for (Int j = 0; j < d_; ++j)
      point[j] =
          static_cast<float>((1 - share) * search_.coordinate(center, j) + share * (sum[j] / pull));
    search_.set_center(center, point);
  }

  void find(Int first, Int last, bool by_dots) {
    search_.find(first, last, by_dots);
    clusters_.count_evaluations((last - first) * clusters_.size());
  }

  Clusters& clusters_;
  const Rows& rows_;
  const Int n_, d_;
  ShortRowSearch search_;
  // Weight times squared norm in the frame, over all rows. Infinite if float cannot hold a row.
  double spread_ = 0;
  std::vector<double> weights_;  // Of each cluster, in the last epoch.
};

}  // namespace qikpp::detail
