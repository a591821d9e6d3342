// Hartigan's rule: what it costs when a row leaves one cluster and joins another.
#pragma once

#include <algorithm>
#include <cmath>

#include "qikpp/detail/moving/averager.hpp"

namespace qikpp::detail {

// What a row counts for under heat, in a cluster that weighs `total`.
inline double heated(double weight, double heat, double total) {
  constexpr double kMostHeated = 0.1;  // Heat never makes a row more than this share of a cluster.
  return std::max(weight, std::min(kMostHeated * total, heat * weight));
}

// Costs are for a unit of the row's weight, once the mean has followed the row. `distance` is the
// squared one between the two.
struct MoveRule {
  Metric metric;
  // Above 1, a row counts as so many. That lets it make moves that cost a little.
  double heat = 1;

  double joining(const Moments& cluster, double weight, double distance) const {
    return cluster.members > 0 ? change(cluster, heated(weight, heat, cluster.weight), distance)
                               : kInfinity;
  }

  // A row that is nearly all of its cluster stays: what it left behind could not be computed well.
  double leaving(const Moments& cluster, double weight, double distance) const {
    if (weight == 0) return distance;
    const bool may_leave =
        cluster.members > 1 && cluster.weight - weight > kLeastLeft * cluster.weight;
    return may_leave ? change(cluster, -heated(weight, heat, cluster.weight), distance) : 0;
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
