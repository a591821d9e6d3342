// Which centers a group of nearby rows should meet. The rows' own shortlists tell.
#pragma once

#include <algorithm>
#include <vector>

#include "qikpp/detail/moving/clusters.hpp"

namespace qikpp::detail {

// How many centers a row meets in a pass, however many there are. With few columns, a cluster has
// few neighbours.
inline Int candidates_for(const Rows& rows) {
  constexpr Int kLeastPacks = 2, kMostPacks = 12;
  return kPack * std::clamp(static_cast<Int>(rows.entries_per_row()) / 2, kLeastPacks, kMostPacks);
}

// Whether rows should meet lists of candidates, and not all of so many centers. Choosing and
// packing a list takes half as long as meeting it. A sparse row meets the centers of a list one by
// one.
inline bool lists_pay(const Rows& rows, Int centers) {
  const Int listed = candidates_for(rows);
  if (!rows.sparse()) return 2 * centers > 3 * listed;
  return listed * pair_ns(rows) < ceil_div(centers, kPack) * pack_ns(rows, Arithmetic::dots);
}

// One thread's scratch space for choosing a set of centers.
class Ballot {
 public:
  explicit Ballot(Int centers) : votes_(centers) {}

  const std::vector<Label>& chosen() const { return chosen_; }
  Int size() const { return static_cast<Int>(chosen_.size()); }
  bool has(Label center) const { return votes_[center] > 0; }

  // Starts afresh, with `first` and the `most` others that these rows list most often.
  void elect(const Clusters& clusters, Label first, const Int* rows, Int n, Int most) {
    for (Label center : chosen_) votes_[center] = 0;
    chosen_.clear();
    add(first);
    for (Int i = 0; i < n; ++i) __builtin_prefetch(&clusters.list(rows[i]));
    for (Int i = 0; i < n; ++i) {
      const Shortlist& list = clusters.list(rows[i]);
      for (int r = 0; r < Shortlist::kLength && list.centers[r] != Shortlist::kNone; ++r) {
        add(list.centers[r]);
        votes_[list.centers[r]] += Shortlist::kLength - r;  // A nearer center counts for more.
      }
    }
    if (size() <= 1 + most) return;
    std::nth_element(chosen_.begin() + 1, chosen_.begin() + 1 + most, chosen_.end(),
                     MoreVotes{votes_});
    for (; size() > 1 + most; chosen_.pop_back()) votes_[chosen_.back()] = 0;
  }
  // After the first, by their votes.
  void sort() { std::sort(chosen_.begin() + 1, chosen_.end(), MoreVotes{votes_}); }

  void add(Label center) {
    if (has(center)) return;
    votes_[center] = 1;
    chosen_.push_back(center);
  }

 private:
  struct MoreVotes {
    const std::vector<int>& votes;
    bool operator()(Label a, Label b) const {
      return votes[a] != votes[b] ? votes[a] > votes[b] : a < b;
    }
  };

  std::vector<int> votes_;  // Zero for a center that is not chosen.
  std::vector<Label> chosen_;
};

// Links each cluster to those that its rows list most, and to those whose rows list it. That takes
// no distance between centers, and so no time in k^2.
class Links {
 public:
  Links(const Clusters& clusters, const Grouping& members)
      : links_(clusters.size() * kMost), counts_(clusters.size()) {
    PerThread<Ballot> ballots(clusters.control());
    parallel_for(clusters.size(), 64, nanos::kBallot, clusters.control(),
                 [&](Int begin, Int end, int thread) {
                   Ballot& ballot = ballots.get(thread, clusters.size());
                   for (auto c = static_cast<Label>(begin); c < end; ++c) {
                     ballot.elect(clusters, c, members.of(c), std::min(members.size(c), kVoters),
                                  kMost / 2);
                     for (Int i = 1; i < ballot.size(); ++i) link(c, ballot.chosen()[i]);
                   }
                 });
    const std::vector<int> outgoing = counts_;
    for (Label c = 0; c < clusters.size(); ++c) {
      for (int i = 0; i < outgoing[c]; ++i) link(of(c)[i], c);
    }
  }

  // Makes a ballot of the candidates that these rows are to meet.
  void choose(Ballot& ballot, const Clusters& clusters, const Grouping::Part& part,
              Random& random) const {
    constexpr double kElected = 0.6;  // Of the candidates, at most. The others come by links.
    const Int size = candidates_for(clusters.rows());
    ballot.elect(clusters, part.group, part.items, part.size, static_cast<Int>(kElected * size));
    fill(ballot, part.group, size, random);
  }

 private:
  // Fills up a ballot for a group near `center`: with its links, and then with random links of
  // what the ballot holds, which are fresh in each pass.
  void fill(Ballot& ballot, Label center, Int size, Random& random) const {
    for (int i = 0; i < counts_[center] && ballot.size() < size; ++i) ballot.add(of(center)[i]);
    for (Label chosen : ballot.chosen()) __builtin_prefetch(of(chosen));
    for (Int steps = 2 * size; steps > 0 && ballot.size() < size; --steps) {
      const std::uint64_t bits = random();  // Each half, times a count, picks one below that count.
      const Label from = ballot.chosen()[(bits >> 32) * ballot.size() >> 32];
      if (counts_[from] > 0) ballot.add(of(from)[(bits & 0xffffffff) * counts_[from] >> 32]);
    }
  }

  static constexpr Int kVoters = 64,
                       kMost = 24;  // Rows that are asked, and links, for each cluster.

  const Label* of(Label center) const { return &links_[center * kMost]; }

  void link(Label from, Label to) {
    const Label* end = of(from) + counts_[from];
    if (counts_[from] < kMost && std::find(of(from), end, to) == end)
      links_[from * kMost + counts_[from]++] = to;
  }

  std::vector<Label> links_;
  std::vector<int> counts_;
};

}  // namespace qikpp::detail
