// Splits a cluster in two, across the line from its mean to a D^2 draw from its rows.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <utility>
#include <vector>

#include "qikpp/detail/moving/clusters.hpp"

namespace qikpp::detail {

struct Split {
  Label cluster = 0;
  double gain = 0;           // What it saves if `leaving` get a center of their own.
  std::vector<Int> leaving;  // The rows on one side.
};

// One thread's scratch space. Its calls only propose, and change no cluster.
class Splitter {
 public:
  Splitter(Clusters& clusters, int thread)
      : clusters_(clusters),
        rows_(clusters.rows()),
        averager_(clusters.averager(thread)),
        draws_(movable_centers(rows_, kDraws, clusters.means().floats(0))) {}

  // The split that gains most, of a few draws and a few places on each line.
  Split best(Label cluster, const Int* members, Int n, Random random) {
    const double mass = measure(cluster, members, n, true);
    if (!(mass > 0 && mass < kInfinity)) return {};
    project(members, n, kDraws, mass, random);

    Split best{cluster, 0, {}};
    Int best_draw = 0;
    double best_place = 0;
    for (Int draw = 0; draw < kDraws; ++draw) {
      // By the law of cosines: where each row lies along the line, with the draw at 1.
      for (Int i = 0; i < n; ++i) {
        double& along = along_[i * kDraws + draw];
        along = (along / lengths_[draw] + 1) / 2;
      }
      for (double place : kPlaces) {
        const double gain = gain_along(cluster, members, n, draw, place);
        if (gain > best.gain) best.gain = gain, best_draw = draw, best_place = place;
      }
    }
    if (!(best.gain > 0)) return {};
    for (Int i = 0; i < n; ++i) {
      if (along_[i * kDraws + best_draw] > best_place) best.leaving.push_back(members[i]);
    }
    best.gain = std::max(best.gain, measured_gain(best));
    return best;
  }

  // The half of the rows that lies towards one draw. Weights play no part.
  std::vector<Int> half(Label cluster, const Int* members, Int n, Random& random) {
    if (n < 2) return {};
    project(members, n, 1, measure(cluster, members, n, false), random);
    std::vector<std::pair<double, Int>> order(n);
    for (Int i = 0; i < n; ++i) {
      if (!std::isfinite(along_[i])) refuse_overflow();
      order[i] = {-along_[i], members[i]};
    }
    std::nth_element(order.begin(), order.begin() + n / 2, order.end());
    std::vector<Int> half(n / 2);
    for (Int i = 0; i < n / 2; ++i) half[i] = order[i].second;
    return half;
  }

 private:
  static constexpr Int kDraws = 4;
  // Where a split may cross the line: through the mean, as in a round cluster, up to half way, as
  // before an outlier.
  static constexpr double kPlaces[] = {0, 0.2, 0.5};

  // Measures the rows against their mean. Returns the total of the masses that draws go by.
  double measure(Label cluster, const Int* members, Int n, bool weighted) {
    labels_.assign(n, cluster);
    to_mean_.resize(n);
    masses_.resize(n);
    clusters_.means().pairs(rows_, members, labels_.data(), n, 1, to_mean_.data());
    double mass = 0;
    for (Int i = 0; i < n; ++i)
      mass += masses_[i] = weighted ? rows_.weight(members[i]) * to_mean_[i] : to_mean_[i];
    return mass;
  }

  // Draws `count` rows, and finds how much nearer each row is to each of them than to the mean.
  void project(const Int* members, Int n, Int count, double mass, Random& random) {
    for (Label draw = 0; draw < count; ++draw) {
      const Int i = draw_by_mass(masses_, mass, random);
      averager_.place_at_row(*draws_, draw, members[i]);
      lengths_[draw] = to_mean_[i];
    }
    labels_.resize(n * count);
    along_.resize(n * count);
    for (Int i = 0; i < n; ++i) std::iota(&labels_[i * count], &labels_[i * count] + count, 0);
    draws_->pairs(rows_, members, labels_.data(), n, count, along_.data());
    for (Int i = 0; i < n; ++i) {
      for (Int at = i * count; at < (i + 1) * count; ++at) along_[at] = to_mean_[i] - along_[at];
    }
    clusters_.count_evaluations(n * (1 + count));
  }

  // What a split gains along the line alone.
  double gain_along(Label cluster, const Int* members, Int n, Int draw, double place) const {
    double weights[2] = {}, sums[2] = {};  // Before the place and beyond it.
    for (Int i = 0; i < n; ++i) {
      const double along = along_[i * kDraws + draw], weight = rows_.weight(members[i]),
                   beyond = along > place ? weight : 0;
      weights[0] += weight - beyond, sums[0] += (weight - beyond) * along;
      weights[1] += beyond, sums[1] += beyond * along;
    }
    if (!(weights[1] > 0)) return 0;
    const bool fixed = clusters_.moments(cluster).fixed;
    if (!fixed && !(weights[0] > 0)) return 0;
    const double in_lengths = fixed ? weights[1] * std::pow(sums[1] / weights[1], 2)
                                    : weights[0] / (weights[0] + weights[1]) * weights[1] *
                                          std::pow(sums[0] / weights[0] - sums[1] / weights[1], 2);
    return lengths_[draw] * in_lengths +
           clusters_.size_penalty().gain_of_split(weights[0], weights[1]);
  }

  // The two sides differ in other directions too, which the mean of one side shows. Returns 0 if
  // the other side is too light for that to be computed well.
  double measured_gain(const Split& split) {
    const Moments& whole = clusters_.moments(split.cluster);
    const Moments side = averager_.average(*draws_, 0, split.leaving.data(), split.leaving.size(),
                                           [&](Int i) { return rows_.weight(split.leaving[i]); });
    const double shift = kernels<double>().in_double(
        averager_.mean().data(), clusters_.means().point(split.cluster).data(), rows_.cols());
    const double evening =
        clusters_.size_penalty().gain_of_split(whole.weight - side.weight, side.weight);
    if (whole.fixed) return side.weight * shift + evening;
    if (!(side.weight < (1 - kMinShareLeft) * whole.weight)) return 0;
    return side.weight / (whole.weight - side.weight) * whole.weight * shift + evening;
  }

  Clusters& clusters_;
  const Rows& rows_;
  Averager& averager_;
  std::unique_ptr<MovableCenters> draws_;
  double lengths_[kDraws] = {};  // The squared distance from the mean to each draw.
  std::vector<Label> labels_;
  std::vector<double> to_mean_, masses_;  // For each row.
  std::vector<double> along_;             // For each row and draw.
};

}  // namespace qikpp::detail
