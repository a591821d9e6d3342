// The first clusters: a few, and then ever more, without a row ever meeting all centers.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <vector>

#include "qikpp/detail/moving/candidates.hpp"
#include "qikpp/detail/moving/children.hpp"
#include "qikpp/detail/moving/round.hpp"
#include "qikpp/detail/rows/gather.hpp"
#include "qikpp/detail/seeding/seed_rows.hpp"

namespace qikpp::detail {

// The children of an average cluster, and of any. With fewer it takes longer to find the parents,
// and with more a row has no room for the children of other parents.
constexpr Int kGrowth = 24, kMostChildren = 4 * kGrowth;
// What makes parents good enough, on this many sampled rows for each.
constexpr Round kCoarseRound{4, 0.03};
constexpr Int kRowsForEachParent = 64;
// Up to so many centers are drawn by k-means++ directly.
constexpr Int kMostSeeded = 64;

// Whether meeting all of so many centers takes no longer than a few passes. It is worth that much:
// a row that is routed by way of other centers often ends at a poor one.
inline bool meets_all_seeds(const Rows& rows, Int k) {
  constexpr Int kLists = 6;
  return !lists_pay(rows, k / kLists);
}

// Gives n rows new lists, from their nearest centers.
inline void set_lists(Clusters& clusters, Search& search, const Int* numbers, Int n,
                      const std::vector<Label>* among, int thread) {
  Question question;
  question.count = Shortlist::kLength;
  question.among = among;
  const Answer* answers = search.find(thread, clusters.rows(), numbers, n, question);
  for (Int i = 0; i < n; ++i) {
    Shortlist list;
    int place = 0;
    for (const Candidate& found : answers[i].nearest)
      list.put(place++, found.center, search.distance(clusters.rows(), numbers[i], found));
    clusters.list(numbers[i]) = list;
    clusters.doubt(numbers[i]);
  }
}

// Every row meets all these centers, and goes to the nearest. The centers stay where they are.
inline void start_from(Clusters& clusters, std::unique_ptr<MovableCenters> centers, bool exact) {
  clusters.replace_means(std::move(centers));
  const auto search = clusters.search(false, exact);
  search->each_batch(clusters.rows(), clusters.rows().size(), [&](Int first, Int n, int thread) {
    set_lists(clusters, *search, consecutive(first, n).data(), n, nullptr, thread);
  });
  clusters.count_evaluations(search->take_evaluations());
}

// The same, but a row meets only the children of its cluster, and of those that its cluster's rows
// list most.
inline void descend_to(Clusters& clusters, const Grouping& members, Children children) {
  const Rows& rows = clusters.rows();
  const Int parents = clusters.size(), most = candidates_for(rows);
  if (!lists_pay(rows, children.centers->size()))
    return start_from(clusters, std::move(children.centers), false);
  const Grouping families(children.parents, parents);
  clusters.replace_means(std::move(children.centers));
  const auto search = clusters.search(true);
  const std::vector<Grouping::Part> parts = members.parts(search->batch_size(rows));
  PerThread<Ballot> ballots(clusters.control());
  parallel_for(
      parts.size(), 1, search->row_ns(rows, most) * rows.size() / parts.size(), clusters.control(),
      [&](Int i, Int, int thread) {
        Ballot& ballot = ballots.get(thread, parents);
        ballot.elect(clusters, parts[i].group, parts[i].items, parts[i].size, most);
        ballot.sort();
        std::vector<Label> among;
        for (Label parent : ballot.chosen()) {
          const Int room =
              among.empty() ? families.size(parent) : most - static_cast<Int>(among.size());
          among.insert(among.end(), families.of(parent),
                       families.of(parent) + std::clamp<Int>(room, 0, families.size(parent)));
        }
        // Given centers may leave all these parents childless.
        if (among.empty()) among = first_labels(std::min(most, clusters.size()));
        set_lists(clusters, *search, parts[i].items, parts[i].size, &among, thread);
      });
  clusters.count_evaluations(search->take_evaluations());
}

inline void grow(Clusters& clusters, Int k, const NormTree* norms, Random& random);

// Gives each row a near one of these centers. Among many, it goes by way of the clusters that the
// centers form.
inline void route_to(Clusters& clusters, const MatrixView& centers, Random& random) {
  const Rows& rows = clusters.rows();
  if (meets_all_seeds(rows, centers.rows))
    return start_from(clusters, movable_centers_at(rows, centers), false);
  const Rows points(centers, nullptr, rows.metric());
  const Frame frame(points);
  Clusters families(frame, points, clusters.control());
  const Int count = ceil_div(centers.rows, kGrowth);
  grow(families, count, nullptr, random);
  run_round(families, kCoarseRound, random);
  clusters.count_evaluations(families.evaluations());
  std::vector<Label> parents = families.labels();
  route_to(clusters, MatrixView::dense(families.take_centers().data(), count, rows.cols()), random);
  descend_to(clusters, clusters.members(), {movable_centers_at(rows, centers), std::move(parents)});
}

// `count` centers that are fitted to a sample of the rows.
inline std::vector<double> fit_sample(Clusters& clusters, Int count, Random& random) {
  const Rows& rows = clusters.rows();
  std::vector<Int> drawn(std::min<Int>(rows.positive(), kRowsForEachParent * count));
  for (std::size_t i = 0; i < drawn.size(); ++i)
    drawn[i] = rows.at_weight((i + random.uniform()) / drawn.size());
  const Rows sample = gather_rows(rows, drawn, nullptr);
  Clusters coarse(clusters.frame(), sample, clusters.control());
  try {
    grow(coarse, count, nullptr, random);
    run_round(coarse, kCoarseRound, random);
  } catch (const std::invalid_argument&) {
    measure_norms(rows, clusters.control());  // It names a bad row by its number in the data.
    throw;
  }
  clusters.count_evaluations(coarse.evaluations());
  return coarse.take_centers();
}

// Makes k clusters from k-means++ seeds. Some may be empty. `sweeps` may be null.
inline void seed_exactly(Clusters& clusters, Int k, const NormTree& norms, Sweeps* sweeps,
                         Random& random) {
  const Rows& rows = clusters.rows();
  SeedOptions options;
  options.seed = random();
  const Seeding seeding =
      seed_rows(rows, norms, std::min(k, rows.positive()), options, clusters.control());
  clusters.count_evaluations(seeding.distance_evaluations);
  std::unique_ptr<MovableCenters> seeds = movable_centers(rows, seeding.distinct, true);
  for (Label c = 0; c < seeding.distinct; ++c)
    clusters.averager(0).place_at_row(*seeds, c, seeding.indices[c]);
  sweeps ? sweeps->start_from(std::move(seeds)) : start_from(clusters, std::move(seeds), false);
  clusters.recenter();
  clusters.add_empty(k - clusters.size());
}

// Makes k clusters with exact means. Some may be empty. `norms` may be null.
inline void grow(Clusters& clusters, Int k, const NormTree* norms, Random& random) {
  const Rows& rows = clusters.rows();
  if (k <= kMostSeeded) {
    norms ? seed_exactly(clusters, k, *norms, nullptr, random)
          : seed_exactly(clusters, k, measure_norms(rows, clusters.control()), nullptr, random);
  } else {
    const Int parents = std::max(k / kGrowth, std::min(k / 4, kMostSeeded / 2));
    route_to(clusters,
             MatrixView::dense(fit_sample(clusters, parents, random).data(), parents, rows.cols()),
             random);
    clusters.tally();
    // A level can fall short, where a few clusters have nearly all the cost.
    for (Int present = 0; clusters.occupied() > present && 2 * clusters.size() < k;) {
      present = clusters.occupied();
      const Grouping members = clusters.members();
      descend_to(clusters, members, make_children(clusters, members, k, kMostChildren, random()));
      clusters.recenter();
    }
    clusters.add_empty(k - clusters.size());
  }
}

}  // namespace qikpp::detail
