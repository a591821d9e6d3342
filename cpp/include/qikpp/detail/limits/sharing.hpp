// Moves centers to where size limits need more of them. Iterations would take long to carry a
// center so far, or never get it across a gap.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "qikpp/detail/moving/hartigan.hpp"
#include "qikpp/detail/transport/limits.hpp"

namespace qikpp::detail {

// A center that leaves its rows, to take half of those of another cluster.
struct Transfer {
  Label moved, halved;
};

// The half of a cluster's rows that lies towards a D^2 draw from it.
inline std::vector<Int> outer_half(Clusters& clusters, Label cluster, const Grouping& members,
                                   Random& random) {
  const Rows& rows = clusters.rows();
  const Int n = members.size(cluster), *numbers = members.of(cluster);
  if (n < 2) return {};
  std::vector<double> to_mean(n), to_draw(n);
  clusters.means().pairs(rows, numbers, std::vector<Label>(n, cluster).data(), n, 1,
                         to_mean.data());
  const double total = std::accumulate(to_mean.begin(), to_mean.end(), 0.0);
  const auto draw = movable_centers(rows, 1, clusters.means().floats(0));
  clusters.averager(0).place_at_row(*draw, 0, numbers[draw_by_mass(to_mean, total, random)]);
  draw->pairs(rows, numbers, std::vector<Label>(n).data(), n, 1, to_draw.data());
  clusters.count_evaluations(2 * n);
  std::vector<std::pair<double, Int>> along(n);
  for (Int i = 0; i < n; ++i) {
    along[i] = {to_draw[i] - to_mean[i], numbers[i]};
    if (!std::isfinite(along[i].first)) refuse_overflow();
  }
  std::nth_element(along.begin(), along.begin() + n / 2, along.end());
  std::vector<Int> half(n / 2);
  for (Int i = 0; i < n / 2; ++i) half[i] = along[i].second;
  return half;
}

inline Grouping present_members(const Clusters& clusters, const std::vector<Int>& present) {
  std::vector<Label> labels(clusters.rows().size(), Shortlist::kNone);
  for (Int row : present) labels[row] = clusters.list(row).own();
  return {labels, clusters.size()};
}

// No cluster may be named twice. The rows that a center leaves go to the next on their lists. The
// means must be exact, and are so again afterwards.
inline void transfer(Clusters& clusters, const Grouping& members,
                     const std::vector<Transfer>& transfers, Random& random) {
  std::vector<char> moved(clusters.size());
  for (const Transfer& one : transfers) moved[one.moved] = true;
  const auto stays = [&](Label c) { return c != Shortlist::kNone && !moved[c]; };
  std::vector<Label> labels = clusters.labels();
  for (const Transfer& one : transfers) {
    clusters.control().check();
    for (Int i = 0; i < members.size(one.moved); ++i) {
      const Int row = members.of(one.moved)[i];
      const auto& listed = clusters.list(row).centers;
      const Label* heir = std::find_if(std::begin(listed), std::end(listed), stays);
      labels[row] = heir != std::end(listed) ? *heir : one.halved;
    }
    for (Int row : outer_half(clusters, one.halved, members, random)) labels[row] = one.moved;
  }
  clusters.restore(labels);
}

// The centers of the smallest clusters halve the largest, where that evens them out, and as many as
// it takes to hold the rows that are outside the limits.
inline std::vector<Transfer> evening_transfers(const Grouping& members, const Limits& limits) {
  constexpr double kMostMoved = 0.15;  // Of the centers. More would leave rows without an heir.
  constexpr double kUneven = 2.5;      // A ratio of sizes. At 2 the halves would be no better.
  const Int k = members.groups();
  Int over = 0, under = 0;
  for (Label c = 0; c < k; ++c) {
    over += std::max<Int>(0, members.size(c) - limits.upper[c]);
    under += std::max<Int>(0, limits.lower[c] - members.size(c));
  }
  const Int most = std::min(std::max(over, under) * k / members.total(),
                            static_cast<Int>(std::ceil(kMostMoved * k)));
  std::vector<Label> order = first_labels(k);
  std::stable_sort(order.begin(), order.end(),
                   [&](Label a, Label b) { return members.size(a) < members.size(b); });
  std::vector<Transfer> transfers;
  for (Int i = 0; i < most; ++i) {
    const Transfer next{order[i], order[k - 1 - i]};
    if (members.size(next.halved) <= std::max(1.0, kUneven * members.size(next.moved))) break;
    transfers.push_back(next);
  }
  return transfers;
}

// For limits that are the same for all clusters: brings their sizes nearer to them.
inline void share_out(Clusters& clusters, const std::vector<Int>& present, const Limits& limits,
                      Random& random) {
  constexpr Int kMostSteps = 8;
  constexpr double kMany = 0.03;  // Of the centers.
  for (Int step = 0; step < kMostSteps; ++step) {
    const Grouping members = present_members(clusters, present);
    const std::vector<Transfer> transfers = evening_transfers(members, limits);
    if (transfers.empty()) break;
    transfer(clusters, members, transfers, random);
    // After few moves the next labelling tidies up. After many, rows must first find their centers.
    if (transfers.size() < kMany * clusters.size()) break;
    clusters.doubt_all();
    Hartigan(clusters, random).pass(0, 1);
    clusters.recenter();
  }
}

}  // namespace qikpp::detail
