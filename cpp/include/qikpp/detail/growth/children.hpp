// Replaces each cluster by several, in time that is linear in their number.
#pragma once

#include <algorithm>
#include <functional>
#include <memory>
#include <vector>

#include "qikpp/detail/growth/family.hpp"

namespace qikpp::detail {

// The centers of a finer level, and for each the cluster that it comes from.
struct Children {
  std::unique_ptr<MovableCenters> centers;
  std::vector<Label> parents;
};

// At least one child for each occupied cluster, and `target` in all unless the samples run out.
inline Children make_children(Clusters& clusters, const Grouping& members, Int target,
                              Int most_each, std::uint64_t seed) {
  const Rows& rows = clusters.rows();
  const Int k = clusters.size(), extra = target - clusters.occupied();
  constexpr double kSpare = 1.3;
  const double scatter = clusters.scatter();
  if (!std::isfinite(scatter)) refuse_values(rows, clusters.control());
  std::vector<Int> quotas(k);
  std::vector<Label> open;
  for (Label c = 0; c < k && scatter > 0; ++c) {
    if (!(clusters.moments(c).scatter > 0)) continue;
    const double share = clusters.balanced() ? clusters.moments(c).weight / rows.total_weight()
                                             : clusters.moments(c).scatter / scatter;
    quotas[c] = std::min(most_each, 2 + static_cast<Int>(kSpare * target * share));
    open.push_back(c);
  }

  // Each cluster draws more seeds than its share. Those whose claims all succeed draw again.
  std::vector<Family> families(k);
  std::vector<Int> counts(k);
  const double family_ns = 6.0 * std::pow(2.0 * target / k, 2) * pair_ns(rows);
  do {
    parallel_for(open.size(), 1, family_ns, clusters.control(), [&](Int i, Int, int thread) {
      families[open[i]].draw(clusters, open[i], members, quotas[open[i]], Random(seed, open[i]),
                             thread);
    });
    std::vector<std::pair<double, Label>> claims;
    for (Label c = 0; c < k; ++c) {
      const std::vector<double>& own = families[c].claims();
      for (Int i = 0; i < std::min<Int>(own.size(), quotas[c] - 1); ++i)
        claims.emplace_back(own[i], c);
      counts[c] = clusters.moments(c).members > 0;
    }
    const auto granted = claims.begin() + std::min<Int>(extra, claims.size());
    std::nth_element(claims.begin(), granted, claims.end(), std::greater());
    for (auto claim = claims.begin(); claim != granted; ++claim) ++counts[claim->second];
    const double refused = granted == claims.end() ? 0 : granted->first;
    open.clear();
    for (Label c = 0; c < k; ++c) {
      const std::vector<double>& own = families[c].claims();
      if (quotas[c] == 0 || quotas[c] == most_each || static_cast<Int>(own.size()) < quotas[c] ||
          own.back() <= refused)
        continue;
      quotas[c] = std::min(most_each, 2 * quotas[c]);
      open.push_back(c);
    }
  } while (!open.empty());

  Children children;
  std::vector<Label> firsts(k);
  for (Label c = 0; c < k; ++c) {
    firsts[c] = static_cast<Label>(children.parents.size());
    children.parents.insert(children.parents.end(), counts[c], c);
  }
  children.centers = movable_centers(rows, children.parents.size(), clusters.means().floats(0));
  parallel_for(k, 1, family_ns, clusters.control(), [&](Int c, Int, int thread) {
    if (counts[c] > 0)
      families[c].place(clusters, static_cast<Label>(c), members, counts[c], *children.centers,
                        firsts[c], Random(seed, k + c), thread);
  });
  return children;
}

}  // namespace qikpp::detail
