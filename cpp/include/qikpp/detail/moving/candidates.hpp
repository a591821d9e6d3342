// Which centers a group of nearby rows should meet. The rows' own shortlists tell.
#pragma once

#include <algorithm>
#include <vector>

#include "qikpp/detail/moving/clusters.hpp"

namespace qikpp::detail {

// How many centers a row meets in a pass, however many there are. With few columns, a cluster has
// few neighbours.
inline Int candidates_for(const Rows& rows) {
  constexpr Int kMinPacks = 2, kMaxPacks = 12;
  return kPack * std::clamp(static_cast<Int>(rows.entries_per_row()) / 2, kMinPacks, kMaxPacks);
}

// Whether rows should meet candidates, and not all of so many centers. Choosing and packing
// candidates takes half as long as meeting them. A sparse row meets candidates one by one.
inline bool candidates_pay(const Rows& rows, Int centers) {
  const Int count = candidates_for(rows);
  if (!rows.sparse()) return 2 * centers > 3 * count;
  return count * pair_ns(rows) < ceil_div(centers, kPack) * pack_ns(rows, Arithmetic::dots);
}

// A set of centers. One thread fills it again for each group of rows.
class Candidates {
 public:
  explicit Candidates(Int centers) : scores_(centers) {}

  const std::vector<Label>& centers() const { return centers_; }
  Int size() const { return static_cast<Int>(centers_.size()); }
  bool has(Label center) const { return scores_[center] > 0; }

  // Starts afresh, with `first` and the `count` others that these rows shortlist most.
  void take_most_listed(const Clusters& clusters, Label first, const Int* rows, Int n, Int count) {
    for (Label center : centers_) scores_[center] = 0;
    centers_.clear();
    add(first);
    for (Int i = 0; i < n; ++i) __builtin_prefetch(&clusters.shortlist(rows[i]));
    for (Int i = 0; i < n; ++i) {
      const Shortlist& list = clusters.shortlist(rows[i]);
      for (int r = 0; r < Shortlist::kLength && list.centers[r] != Shortlist::kNone; ++r) {
        add(list.centers[r]);
        scores_[list.centers[r]] += Shortlist::kLength - r;  // A nearer center counts for more.
      }
    }
    if (size() <= 1 + count) return;
    std::nth_element(centers_.begin() + 1, centers_.begin() + 1 + count, centers_.end(),
                     HigherScore{scores_});
    for (; size() > 1 + count; centers_.pop_back()) scores_[centers_.back()] = 0;
  }
  // Puts the centers after the first in the order of how much they were listed.
  void sort() { std::sort(centers_.begin() + 1, centers_.end(), HigherScore{scores_}); }

  void add(Label center) {
    if (has(center)) return;
    scores_[center] = 1;
    centers_.push_back(center);
  }

 private:
  struct HigherScore {
    const std::vector<int>& scores;
    bool operator()(Label a, Label b) const {
      return scores[a] != scores[b] ? scores[a] > scores[b] : a < b;
    }
  };

  std::vector<int> scores_;  // Zero for a center that is not in the set.
  std::vector<Label> centers_;
};

// Links each cluster to those that its rows shortlist most, and to those whose rows shortlist it.
// That takes no distance between centers, and so no time in k^2.
class NeighbourGraph {
 public:
  explicit NeighbourGraph(const Clusters& clusters)
      : links_(clusters.size() * kMaxLinks), counts_(clusters.size()) {
    constexpr Int kPiece = 64, kSampledRows = 64;
    const Grouping members = clusters.members();
    PerThread<Candidates> scratch(clusters.control());
    parallel_for(clusters.size(), kPiece, nanos::kCountListed, clusters.control(),
                 [&](Int begin, Int end, int thread) {
                   Candidates& listed = scratch.get(thread, clusters.size());
                   for (auto c = static_cast<Label>(begin); c < end; ++c) {
                     listed.take_most_listed(clusters, c, members.of(c),
                                             std::min(members.size(c), kSampledRows),
                                             kMaxLinks / 2);
                     for (Int i = 1; i < listed.size(); ++i) link(c, listed.centers()[i]);
                   }
                 });
    const std::vector<int> outgoing = counts_;
    for (Label c = 0; c < clusters.size(); ++c) {
      for (int i = 0; i < outgoing[c]; ++i) link(links_of(c)[i], c);
    }
  }

  // Chooses the candidates that these rows are to meet: the centers that they shortlist most, the
  // links of their group's center, and then random links of all those, which differ in each pass.
  void choose(Candidates& candidates, const Clusters& clusters, const Grouping::Part& part,
              Random& random) const {
    const Int size = candidates_for(clusters.rows());
    candidates.take_most_listed(clusters, part.group, part.items, part.size, size - 1);
    for (int i = 0; i < counts_[part.group] && candidates.size() < size; ++i)
      candidates.add(links_of(part.group)[i]);
    for (Label center : candidates.centers()) __builtin_prefetch(links_of(center));
    for (Int steps = 2 * size; steps > 0 && candidates.size() < size; --steps) {
      const std::uint64_t bits = random();  // Each half, times a count, picks one below that count.
      const Label from = candidates.centers()[(bits >> 32) * candidates.size() >> 32];
      if (counts_[from] > 0)
        candidates.add(links_of(from)[(bits & 0xffffffff) * counts_[from] >> 32]);
    }
  }

 private:
  static constexpr Int kMaxLinks = 24;  // For each cluster.

  const Label* links_of(Label center) const { return &links_[center * kMaxLinks]; }

  void link(Label from, Label to) {
    const Label* end = links_of(from) + counts_[from];
    if (counts_[from] < kMaxLinks && std::find(links_of(from), end, to) == end)
      links_[from * kMaxLinks + counts_[from]++] = to;
  }

  std::vector<Label> links_;
  std::vector<int> counts_;
};

}  // namespace qikpp::detail
