// Finds the children of one cluster, from samples of its rows.
#pragma once

#include <algorithm>
#include <numeric>
#include <vector>

#include "qikpp/detail/moving/clusters.hpp"

namespace qikpp::detail {

// Some of a cluster's rows, drawn half by weight and half by D^2, so that they miss neither the
// bulk nor the outliers. A row weighs its own weight over its chance.
struct ClusterSample {
  ClusterSample(const Clusters& clusters, Label cluster, const Grouping& members, double size,
                Random& random) {
    const Rows& data = clusters.rows();
    const Int n = members.size(cluster);
    const auto distance = [&](Int row) -> double { return clusters.shortlist(row).distances[0]; };
    double cost = 0, position = random.uniform();
    for (const Int* row = members.of(cluster); row < members.of(cluster) + n; ++row)
      cost += data.weight(*row) * distance(*row);
    for (const Int* row = members.of(cluster); row < members.of(cluster) + n; ++row) {
      const double weight = data.weight(*row),
                   by_weight = weight / clusters.moments(cluster).weight;
      const double by_cost =
          cost > 0 && cost < kInfinity ? weight * distance(*row) / cost : by_weight;
      const double chance =
          n <= size ? weight > 0 : std::min(1.0, size * (by_weight + by_cost) / 2);
      if ((position += chance) < 1) continue;
      position -= 1;
      rows.push_back(*row);
      weights.push_back(weight / chance);
    }
  }

  Int size() const { return static_cast<Int>(rows.size()); }

  std::vector<Int> rows;
  std::vector<double> weights;
};

// The children of one cluster: k-means++ on a small sample of it, and Lloyd's rule on a larger one.
class Family {
 public:
  // The claim of each child after the first: the cluster's cost for each child before it came.
  // Claims fall, so the highest of all clusters share out the children as D^2 draws would.
  // In a balanced fit, the weight takes the place of the cost.
  const std::vector<double>& claims() const { return claims_; }

  // Draws up to `most` seeds.
  void draw(Clusters& clusters, Label cluster, const Grouping& members, Int most, Random random,
            int thread) {
    *this = {};
    const ClusterSample sample(clusters, cluster, members, kSeedingRows * most, random);
    const auto seed = movable_centers(clusters.rows(), 1, clusters.means().floats(0));
    const std::vector<Label> zeros(sample.size());
    std::vector<double> least(sample.size(), kInfinity), distances(sample.size()),
        masses = sample.weights;
    double cost = std::accumulate(masses.begin(), masses.end(), 0.0), first_cost = 0;
    for (Int child = 0; child < most && cost > 0; ++child) {
      seeds_.push_back(sample.rows[draw_by_mass(masses, cost, random)]);
      clusters.averager(thread).place_at_row(*seed, 0, seeds_.back());
      seed->pairs(clusters.rows(), sample.rows.data(), zeros.data(), sample.size(), 1,
                  distances.data());
      clusters.count_evaluations(sample.size());
      cost = 0;
      for (Int i = 0; i < sample.size(); ++i)
        cost += masses[i] = sample.weights[i] * (least[i] = std::min(least[i], distances[i]));
      if (child == 0) first_cost = cost;
      const Moments& whole = clusters.moments(cluster);
      const double need = clusters.balanced() ? whole.weight : whole.scatter * (cost / first_cost);
      if (cost > 0) claims_.push_back(need / (child + 1));
    }
  }

  // Writes the first `count` children to `centers`, from `first` on.
  void place(Clusters& clusters, Label cluster, const Grouping& members, Int count,
             MovableCenters& centers, Label first, Random random, int thread) const {
    if (count == 1) return centers.set(first, clusters.means().point(cluster).data());
    const auto children = movable_centers(clusters.rows(), count, centers.floats(0));
    for (Label child = 0; child < count; ++child)
      clusters.averager(thread).place_at_row(*children, child, seeds_[child]);
    improve(clusters, ClusterSample(clusters, cluster, members, kFittingRows * count, random),
            *children, thread);
    for (Label child = 0; child < count; ++child)
      centers.set(first + child, children->point(child).data());
  }

 private:
  // Sampled rows for each child. A few iterations on rows in the cache do more than a pass would.
  static constexpr double kSeedingRows = 4, kFittingRows = 24;
  static constexpr int kIterations = 3;

  static void improve(Clusters& clusters, const ClusterSample& sample, MovableCenters& children,
                      int thread) {
    const Rows& rows = clusters.rows();
    const Control alone = serial();
    Search search(clusters.frame(), children, rows, clusters.search_options(clusters.arithmetic()),
                  alone);
    std::vector<Label> labels(sample.size());
    std::vector<Int> numbers;
    for (int iteration = 0; iteration < kIterations; ++iteration) {
      search.update();
      const Answer* answers = search.find(0, rows, sample.rows.data(), sample.size());
      for (Int i = 0; i < sample.size(); ++i) labels[i] = answers[i].center();
      const Grouping groups(labels, children.size());
      for (Label child = 0; child < children.size(); ++child) {
        const Int* places = groups.of(child);
        numbers.resize(groups.size(child));
        for (Int i = 0; i < groups.size(child); ++i) numbers[i] = sample.rows[places[i]];
        clusters.averager(thread).average(children, child, numbers.data(), numbers.size(),
                                          [&](Int i) { return sample.weights[places[i]]; });
      }
    }
    clusters.count_evaluations(search.take_evaluations());
  }

  std::vector<Int> seeds_;
  std::vector<double> claims_;
};

}  // namespace qikpp::detail
