// What a balanced fit adds to the cost, to make its clusters about even.
#pragma once

#include "qikpp/types.hpp"

namespace qikpp::detail {

// A cluster is charged for the square of how far its weight is from the mean weight. Relocation
// then takes centers from light clusters to heavy ones, and in Hartigan's rule a heavy cluster has
// a higher price. Without balancing, the penalty and all prices are zero.
class SizePenalty {
 public:
  SizePenalty() = default;
  // `cost` is that of all the clusters as they are, and sets the scale.
  SizePenalty(double cost, double total_weight, Int clusters)
      : unit_(kStrength * cost / clusters), mean_weight_(total_weight / clusters) {}

  bool is_zero() const { return unit_ == 0; }

  double of(double weight) const {
    const double excess = weight / mean_weight_ - 1;
    return is_zero() ? 0 : unit_ * excess * excess;
  }
  // What the penalty grows by, for each unit of weight, if `moved` goes from a cluster that weighs
  // `from` to one that weighs `to`.
  double of_move(double moved, double from, double to) const {
    return is_zero() ? 0 : 2 * unit_ / mean_weight_ * ((to + moved - from) / mean_weight_);
  }
  // What it falls by if a cluster is split into these two, and the second takes an empty cluster.
  double gain_of_split(double first, double second) const {
    return is_zero() ? 0 : -second * of_move(second, first + second, 0);
  }
  // The part of of_move() that Hartigan's rule charges.
  double price_of_move(double moved, double from, double to) const {
    return kShareInPrices * of_move(moved, from, to);
  }

 private:
  // The penalty of an empty cluster, or of one with twice the mean weight, over a cluster's mean
  // cost. With much less, outliers keep centers that an index has no use for.
  static constexpr double kStrength = 2;
  // Prices are dropped in the end. High ones even the clusters by pushing rows far from their
  // nearest centers, which misplaces the means. So relocation does most of the work.
  static constexpr double kShareInPrices = 0.2;

  double unit_ = 0, mean_weight_ = 1;
};

}  // namespace qikpp::detail
