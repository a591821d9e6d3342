// Finds a good way to cut a cluster in two.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <vector>

#include "qikpp/detail/moving/clusters.hpp"

namespace qikpp::detail {

struct Cut {
  Label cluster = 0;
  double gain = 0;
  std::vector<Int> leaving;  // The rows on one side.
};

// One thread's scratch space for cutting clusters.
class Cutter {
 public:
  explicit Cutter(Clusters& clusters)
      : clusters_(clusters),
        rows_(clusters.rows()),
        draws_(movable_centers(rows_, kDraws, clusters.means().floats(0))) {}

  // Cuts across the line from the mean to a D^2 draw, the best of a few.
  Cut cut(Label cluster, const Int* members, Int n, Random random, Averager& averager) {
    const Moments& whole = clusters_.moments(cluster);
    labels_.assign(n, cluster);
    own_.resize(n);
    clusters_.means().pairs(rows_, members, labels_.data(), n, 1, own_.data());
    double mass = 0, lengths[kDraws];
    masses_.resize(n);
    for (Int i = 0; i < n; ++i) mass += masses_[i] = rows_.weight(members[i]) * own_[i];
    if (!(mass > 0 && mass < kInfinity)) return {};
    for (Label draw = 0; draw < kDraws; ++draw) {
      const Int i = draw_by_mass(masses_, mass, random);
      averager.place_at_row(*draws_, draw, members[i]);
      lengths[draw] = own_[i];
    }
    labels_.resize(n * kDraws);
    along_.resize(n * kDraws);
    for (Int at = 0; at < n * kDraws; ++at) labels_[at] = static_cast<Label>(at % kDraws);
    draws_->pairs(rows_, members, labels_.data(), n, kDraws, along_.data());
    clusters_.count_evaluations(n * (1 + kDraws));

    Cut best{cluster, 0, {}};
    Int best_draw = 0;
    double best_place = 0;
    for (Int draw = 0; draw < kDraws; ++draw) {
      // By the law of cosines: where each row lies along the line, with the draw at 1.
      for (Int i = 0; i < n; ++i)
        along_[i * kDraws + draw] = ((own_[i] - along_[i * kDraws + draw]) / lengths[draw] + 1) / 2;
      for (double place : kPlaces) {
        const double gain = lengths[draw] * gain_along(members, n, draw, place);
        if (gain > best.gain) best.gain = gain, best_draw = draw, best_place = place;
      }
    }
    if (!(best.gain > 0)) return {};
    for (Int i = 0; i < n; ++i) {
      if (along_[i * kDraws + best_draw] > best_place) best.leaving.push_back(members[i]);
    }
    // The two sides differ in other directions too.
    const Moments side = averager.average(*draws_, 0, best.leaving.data(), best.leaving.size(),
                                          [&](Int i) { return rows_.weight(best.leaving[i]); });
    const double shift = kernels<double>().in_double(
        averager.mean().data(), clusters_.means().point(cluster).data(), rows_.cols());
    if (side.weight < (1 - kLeastLeft) * whole.weight)
      best.gain =
          std::max(best.gain, side.weight / (whole.weight - side.weight) * whole.weight * shift);
    return best;
  }

 private:
  static constexpr Int kDraws = 4;
  // Where a cut may cross the line: through the mean, as in a round cluster, up to half way, as
  // before an outlier.
  static constexpr double kPlaces[] = {0, 0.2, 0.5};

  // What a cut gains along the line alone, in units of its squared length.
  double gain_along(const Int* members, Int n, Int draw, double place) const {
    double weights[2] = {}, sums[2] = {};  // Before the cut and beyond it.
    for (Int i = 0; i < n; ++i) {
      const double along = along_[i * kDraws + draw], weight = rows_.weight(members[i]),
                   beyond = along > place ? weight : 0;
      weights[0] += weight - beyond, sums[0] += (weight - beyond) * along;
      weights[1] += beyond, sums[1] += beyond * along;
    }
    if (!(weights[0] > 0 && weights[1] > 0)) return 0;
    return weights[0] / (weights[0] + weights[1]) * weights[1] *
           std::pow(sums[0] / weights[0] - sums[1] / weights[1], 2);
  }

  Clusters& clusters_;
  const Rows& rows_;
  std::unique_ptr<MovableCenters> draws_;
  std::vector<Label> labels_;
  std::vector<double> own_, masses_;  // For each row: its squared distance, and that times weight.
  std::vector<double> along_;         // For each row and draw.
};

}  // namespace qikpp::detail
