// Moves centers to where size limits need more of them. Iterations would take long to carry a
// center so far, or never get it across a gap.
#pragma once

#include <algorithm>
#include <vector>

#include "qikpp/detail/moving/hartigan.hpp"
#include "qikpp/detail/moving/splitter.hpp"
#include "qikpp/detail/transport/limits.hpp"

namespace qikpp::detail {

// A center that leaves its rows, to take half of those of another cluster.
struct Transfer {
  Label moved, halved;
};

inline Grouping present_members(const Clusters& clusters, const std::vector<Int>& present) {
  std::vector<Label> labels(clusters.rows().size(), Shortlist::kNone);
  for (Int row : present) labels[row] = clusters.label(row);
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
  Splitter splitter(clusters, 0);
  for (const Transfer& one : transfers) {
    clusters.control().check();
    for (Int i = 0; i < members.size(one.moved); ++i) {
      const Int row = members.of(one.moved)[i];
      const auto& listed = clusters.shortlist(row).centers;
      const Label* receiver = std::find_if(std::begin(listed), std::end(listed), stays);
      labels[row] = receiver != std::end(listed) ? *receiver : one.halved;
    }
    for (Int row :
         splitter.half(one.halved, members.of(one.halved), members.size(one.halved), random))
      labels[row] = one.moved;
  }
  clusters.set_labels(labels);
}

// The centers of the smallest clusters halve the largest, where that evens them out, and as many as
// it takes to hold the rows that are outside the limits.
inline std::vector<Transfer> evening_transfers(const Clusters& clusters, const Grouping& members,
                                               const std::vector<double>& sizes,
                                               const Limits& limits) {
  // If more of the centers moved at once, some rows would have no center to go to.
  constexpr double kMaxShareMoved = 0.15;
  constexpr double kUneven = 2.5;  // A ratio of sizes. At 2 the halves would be no better.
  const Int k = limits.clusters();
  double over = 0, under = 0, total = 0;
  for (Label c = 0; c < k; ++c) {
    over += std::max(0.0, sizes[c] - limits.upper[c]);
    under += std::max(0.0, limits.lower[c] - sizes[c]);
    total += sizes[c];
  }
  const auto most =
      static_cast<Int>(std::min(std::max(over, under) * k / total, std::ceil(kMaxShareMoved * k)));
  std::vector<Label> order = first_labels(k);
  std::stable_sort(order.begin(), order.end(),
                   [&](Label a, Label b) { return sizes[a] < sizes[b]; });
  std::vector<Transfer> transfers;
  for (Label small : order) {
    const auto count = static_cast<Int>(transfers.size());
    if (count == most) break;
    if (clusters.moments(small).fixed) continue;
    const Transfer next{small, order[k - 1 - count]};
    if (sizes[next.halved] <= kUneven * sizes[next.moved] || members.size(next.halved) < 2) break;
    transfers.push_back(next);
  }
  return transfers;
}

// For limits that are the same for all clusters: brings their sizes nearer to them.
inline void share_out(Clusters& clusters, const std::vector<Int>& present, const Limits& limits,
                      Random& random) {
  constexpr Int kMaxSteps = 8;
  constexpr double kManyOfCenters = 0.03;
  for (Int step = 0; step < kMaxSteps; ++step) {
    const Grouping members = present_members(clusters, present);
    const std::vector<Transfer> transfers =
        evening_transfers(clusters, members, limits.sizes(clusters.labels(), present), limits);
    if (transfers.empty()) break;
    transfer(clusters, members, transfers, random);
    // After few moves the next labelling tidies up. After many, rows must first find their centers.
    if (transfers.size() < kManyOfCenters * clusters.size()) break;
    clusters.mark_all_for_recheck();
    Hartigan(clusters, random, candidates_pay(clusters.rows(), clusters.size())).pass(0, {});
    clusters.update_means();
  }
}

}  // namespace qikpp::detail
