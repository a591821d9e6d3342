// Gives every row its first shortlist for a new set of centers.
#pragma once

#include <algorithm>
#include <memory>
#include <vector>

#include "qikpp/detail/growth/children.hpp"
#include "qikpp/detail/moving/candidates.hpp"
#include "qikpp/detail/routing/approximate.hpp"

namespace qikpp::detail {

// Whether meeting all of so many centers takes longer than a few passes. It is worth that much,
// since a row that is routed by way of other centers often ends at a poor one.
inline bool routing_pays(const Rows& rows, Int k) {
  constexpr Int kPasses = 6;
  return candidates_pay(rows, k / kPasses);
}

// Gives n rows new lists, from their nearest centers.
inline void set_shortlists(Clusters& clusters, Search& search, const Int* numbers, Int n,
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
    clusters.set_shortlist(numbers[i], list);
    clusters.mark_for_recheck(numbers[i]);
  }
}

inline void set_all_shortlists(Clusters& clusters, Search& search) {
  search.each_batch(clusters.rows(), clusters.rows().size(), [&](Int first, Int n, int thread) {
    set_shortlists(clusters, search, consecutive(first, n).data(), n, nullptr, thread);
  });
  clusters.count_evaluations(search.take_evaluations());
}

// Every row meets all these centers, and goes to the nearest. The centers stay where they are.
inline void start_from(Clusters& clusters, std::unique_ptr<MovableCenters> centers, bool exact) {
  clusters.set_centers(std::move(centers));
  set_all_shortlists(clusters, *clusters.search(false, exact));
}

// The same, but by the approximate search if the centers are many. The rounds that follow mend what
// it misses, so a row meets only a few cells, and no links.
inline void route_to(Clusters& clusters, const MatrixView& centers) {
  const Rows& rows = clusters.rows();
  clusters.set_centers(movable_centers_at(rows, centers));
  const auto search = clusters.search(false);
  if (!routing_pays(rows, centers.rows) || !can_route(*search, rows))
    return set_all_shortlists(clusters, *search);
  const auto set_shortlist = [&](Int row, const Match* matches) {
    Shortlist list;
    for (int place = 0; place < Shortlist::kLength; ++place)
      list.put(place, matches[place].center, matches[place].distance);
    clusters.set_shortlist(row, list);
    clusters.mark_for_recheck(row);
  };
  constexpr Int kMinCells = 3, kMaxCells = 6;
  constexpr Breadth kBreadth{1, Shortlist::kLength, kMinCells, kMaxCells, 0};
  Int evaluations = 0;
  const auto graph = build_cells(*search, evaluations, clusters.control());
  evaluations += match_approximately(*graph, rows, kBreadth, Shortlist::kLength, clusters.control(),
                                     set_shortlist);
  clusters.count_evaluations(evaluations);
}

// The same, but a row meets only the children of its cluster, and of those that its cluster's rows
// list most.
inline void descend_to(Clusters& clusters, const Grouping& members, Children children) {
  const Rows& rows = clusters.rows();
  const Int parents = clusters.size(), most = candidates_for(rows);
  if (!candidates_pay(rows, children.centers->size()))
    return start_from(clusters, std::move(children.centers), false);
  const Grouping families(children.parents, parents);
  clusters.set_centers(std::move(children.centers));
  const auto search = clusters.search(true);
  const std::vector<Grouping::Part> parts = members.parts(search->batch_size(rows));
  PerThread<Candidates> scratch(clusters.control());
  parallel_for(
      parts.size(), 1, search->row_ns(rows, most) * rows.size() / parts.size(), clusters.control(),
      [&](Int i, Int, int thread) {
        Candidates& near_parents = scratch.get(thread, parents);
        near_parents.take_most_listed(clusters, parts[i].group, parts[i].items, parts[i].size,
                                      most);
        near_parents.sort();
        std::vector<Label> among;
        for (Label parent : near_parents.centers()) {
          const Int room =
              among.empty() ? families.size(parent) : most - static_cast<Int>(among.size());
          among.insert(among.end(), families.of(parent),
                       families.of(parent) + std::clamp<Int>(room, 0, families.size(parent)));
        }
        // Given centers may leave all these parents childless.
        if (among.empty()) among = first_labels(std::min(most, clusters.size()));
        set_shortlists(clusters, *search, parts[i].items, parts[i].size, &among, thread);
      });
  clusters.count_evaluations(search->take_evaluations());
}

}  // namespace qikpp::detail
