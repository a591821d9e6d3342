// The first clusters: a few, and then ever more, without a row ever meeting all centers.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <vector>

#include "qikpp/detail/growth/routing.hpp"
#include "qikpp/detail/moving/free_refiner.hpp"
#include "qikpp/detail/rows/gather.hpp"
#include "qikpp/detail/seeding/seed_rows.hpp"

namespace qikpp::detail {

// The children of an average cluster, and of any. With fewer it takes longer to find the parents,
// and with more a row has no room for the children of other parents.
constexpr Int kGrowth = 24, kMaxChildren = 4 * kGrowth;
constexpr Int kRowsForEachParent = 64;  // In the sample that they are fitted to.
// Up to so many centers are drawn by k-means++ directly.
constexpr Int kMaxSeeded = 64;

inline void grow(Clusters& clusters, Int k, Random& random);

// One short round makes parents good enough.
inline void improve_parents(Clusters& parents, Random& random) {
  constexpr Round kRound{4, kLongRoundTemperature};
  FreeRefiner(parents, random, candidates_pay(parents.rows(), parents.size())).run(kRound);
}

// `count` centers that are fitted to a sample of the rows.
inline std::vector<double> fit_sample(Clusters& clusters, Int count, Random& random) {
  const Rows& rows = clusters.rows();
  std::vector<Int> drawn(std::min<Int>(rows.positive(), kRowsForEachParent * count));
  for (std::size_t i = 0; i < drawn.size(); ++i)
    drawn[i] = rows.at_weight((i + random.uniform()) / drawn.size());
  const Rows sample = gather_rows(rows, drawn, nullptr);
  Clusters coarse(clusters.frame(), sample, clusters.control(), clusters.balanced());
  try {
    grow(coarse, count, random);
    improve_parents(coarse, random);
  } catch (const std::invalid_argument&) {
    measure_norms(rows, clusters.control());  // It names a bad row by its number in the data.
    throw;
  }
  clusters.count_evaluations(coarse.evaluations());
  return coarse.take_centers();
}

// Makes k clusters from k-means++ seeds. Some may be empty. `mini_batches` may be null.
inline void seed_clusters(Clusters& clusters, Int k, const NormTree& norms,
                          MiniBatches* mini_batches, Random& random) {
  const Rows& rows = clusters.rows();
  SeedOptions options;
  options.seed = random();
  const Seeding seeding =
      seed_rows(rows, norms, std::min(k, rows.positive()), options, clusters.control());
  clusters.count_evaluations(seeding.distance_evaluations);
  std::unique_ptr<MovableCenters> seeds = movable_centers(rows, seeding.distinct, true);
  for (Label c = 0; c < seeding.distinct; ++c)
    clusters.averager(0).place_at_row(*seeds, c, seeding.indices[c]);
  mini_batches ? mini_batches->start_from(std::move(seeds))
               : start_from(clusters, std::move(seeds), false);
  clusters.update_means();
  clusters.add_empty(k - clusters.size());
}

// Makes k clusters with exact means. Some may be empty.
inline void grow(Clusters& clusters, Int k, Random& random) {
  const Rows& rows = clusters.rows();
  if (k <= kMaxSeeded) {
    seed_clusters(clusters, k, measure_norms(rows, clusters.control()), nullptr, random);
  } else {
    const Int parents = std::max(k / kGrowth, std::min(k / 4, kMaxSeeded / 2));
    route_to(clusters,
             MatrixView::dense(fit_sample(clusters, parents, random).data(), parents, rows.cols()));
    clusters.estimate_moments();
    // A level can fall short, where a few clusters have nearly all the cost.
    for (Int present = 0; clusters.occupied() > present && 2 * clusters.size() < k;) {
      present = clusters.occupied();
      const Grouping members = clusters.members();
      descend_to(clusters, members, make_children(clusters, members, k, kMaxChildren, random()));
      clusters.update_means();
    }
    clusters.add_empty(k - clusters.size());
  }
}

}  // namespace qikpp::detail
