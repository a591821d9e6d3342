// Hartigan's rule: what it costs when a row leaves one cluster and joins another.
#pragma once

#include <algorithm>
#include <cmath>

#include "qikpp/detail/moving/averager.hpp"
#include "qikpp/detail/moving/size_penalty.hpp"

namespace qikpp::detail {

// A pass moves rows in batches. Smaller ones than this leave the threads too little to do.
constexpr Int kMinBatchRows = 256;

// Annealing lets a row count as several in the rule, so that it also makes moves that raise the
// cost a little. That frees it from a poor arrangement. The temperature is the extra weight, as a
// share of an average cluster.
class Annealing {
 public:
  Annealing() = default;  // At temperature zero.
  Annealing(double temperature, const Rows& rows, Int clusters)
      : factor_(1 + temperature * rows.positive() / clusters) {}

  bool is_hotter_than(const Annealing& other) const { return factor_ > other.factor_; }

  // What a row counts for, in a cluster that weighs `total`.
  double weight(double row_weight, double total) const {
    return std::max(row_weight, std::min(kMaxShare * total, factor_ * row_weight));
  }

  // By this factor the rule charges a row more for staying than for joining a cluster of the same
  // weight. It serves where all rows are labelled at once, before any other cluster is known.
  double staying_factor(double row_weight, double total) const {
    const double share = row_weight > 0 ? std::min(kMaxShare, factor_ * row_weight / total) : 0;
    return (1 + share) / (1 - share);
  }

 private:
  // Annealing never makes a row more than this share of a cluster, which would drive it out.
  static constexpr double kMaxShare = 0.1;

  double factor_ = 1;
};

// Costs are for a unit of the row's weight, once the mean has followed the row. `distance` is the
// squared one between the two.
struct MoveRule {
  Metric metric;
  SizePenalty size_penalty{};
  Annealing annealing{};

  // It includes the difference between the prices of the two clusters. No price draws a row that
  // has nothing to gain by leaving.
  double joining(const Moments& from, const Moments& to, double weight, double distance) const {
    if (!to.has_center()) return kInfinity;
    const double cost =
        to.fixed ? distance : change(to, annealing.weight(weight, to.weight), distance);
    if (size_penalty.is_zero() || weight == 0) return cost;
    return std::max(0.0, cost + size_penalty.price_of_move(weight, from.weight, to.weight));
  }

  // A row that is nearly all of its cluster stays: what it left behind could not be computed well.
  double leaving(const Moments& cluster, double weight, double distance) const {
    if (weight == 0 || cluster.fixed) return distance;
    const bool may_leave =
        cluster.members > 1 && cluster.weight - weight > kMinShareLeft * cluster.weight;
    return may_leave ? change(cluster, -annealing.weight(weight, cluster.weight), distance) : 0;
  }

 private:
  // A negative weight leaves. The cost is the scatter, unless the center is held to unit length.
  double change(const Moments& cluster, double weight, double distance) const {
    if (weight == 0) return distance;
    const double of_scatter = cluster.weight / (cluster.weight + weight) * distance;
    if (metric == Metric::euclidean) return of_scatter;
    const auto on_sphere = [](double total, double scatter) {
      return 2 * scatter / (1 + std::sqrt(std::max(0.0, 1 - scatter / total)));
    };
    const double after = on_sphere(cluster.weight + weight, cluster.scatter + weight * of_scatter);
    return std::max(0.0, (after - on_sphere(cluster.weight, cluster.scatter)) / weight);
  }
};

}  // namespace qikpp::detail
