// Moves centers from where they are least missed to where a cluster gains most by being cut in two.
// This is related to Fritzke's breathing k-means, and to Lattanzi and Sohler's local search.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "qikpp/detail/moving/cut.hpp"

namespace qikpp::detail {

// One step that moves many centers at once.
class Relocation {
 public:
  // Moves up to `most` centers, each for a gain of over `share` of its loss. Empty clusters lose
  // nothing, and go first. Returns how many have moved.
  static Int run(Clusters& clusters, Int most, double share, Random& random) {
    clusters.control().check();
    Relocation step(clusters);
    step.find_losses();
    const Int moved = step.choose(step.find_cuts(most, share, random), most, share);
    if (moved > 0) step.apply();
    return moved;
  }

 private:
  explicit Relocation(Clusters& clusters)
      : clusters_(clusters),
        rows_(clusters.rows()),
        k_(clusters.size()),
        members_(clusters.members()),
        losses_(k_),
        roles_(k_),
        inherited_(k_),
        halves_(k_, Shortlist::kNone) {}

  static constexpr double kEmpty = -1;  // The loss of an empty cluster, which sorts it first.

  enum class Role : char { free, heir, cut, removed };

  // The place on a row's list of the center that would take it in, or kLength if there is none.
  int heir_of(const Shortlist& list) const {
    int r = 1;
    while (r < Shortlist::kLength &&
           (list.centers[r] == Shortlist::kNone || roles_[list.centers[r]] == Role::removed ||
            clusters_.moments(list.centers[r]).members == 0))
      ++r;
    return r;
  }

  // What the cost would grow by if a cluster's rows went to their heirs: by the distances on their
  // lists, or by measured ones.
  double loss_of(Label cluster, bool measured) const {
    if (clusters_.moments(cluster).members == 0) return kEmpty;
    const Int* members = members_.of(cluster);
    for (Int i = 0; i < members_.size(cluster); ++i)
      __builtin_prefetch(&clusters_.list(members[i]));
    double cost = 0;
    for (Int i = 0; i < members_.size(cluster); ++i) {
      const double weight = rows_.weight(members[i]);
      if (!(weight > 0)) continue;
      const Shortlist& list = clusters_.list(members[i]);
      const int r = heir_of(list);
      if (r == Shortlist::kLength) return kInfinity;
      double distance = list.distances[r];
      if (measured) distance = clusters_.means().pair(rows_, members[i], list.centers[r]);
      // The heir's mean comes part of the way, unless rows from elsewhere pull it too.
      const double total = clusters_.moments(list.centers[r]).weight,
                   pulled = inherited_[list.centers[r]];
      cost += weight * ((total + 2 * pulled) / (total + pulled + weight) * distance);
    }
    return std::max(0.0, cost - clusters_.moments(cluster).scatter);
  }

  void find_losses() {
    parallel_for(k_, 16, nanos::kRowOfRefresh * rows_.size() / k_, clusters_.control(),
                 [&](Int begin, Int end, int) {
                   for (auto c = static_cast<Label>(begin); c < end; ++c)
                     losses_[c] = {loss_of(c, false), c};
                 });
    std::sort(losses_.begin(), losses_.end());
  }

  // Cutting takes longer than a pass, so only some clusters are tried: those with much scatter, and
  // others by chance. A cut gains at most the scatter.
  std::vector<Cut> find_cuts(Int most, double share, Random& random) {
    constexpr Int kLeastTried = 8;
    std::vector<std::pair<double, Label>> tried;
    for (Label c = 0; c < k_; ++c) {
      const Moments& cluster = clusters_.moments(c);
      if (cluster.members > 1 && cluster.scatter > share * std::max(0.0, losses_[0].first))
        tried.emplace_back(-cluster.scatter * random.uniform(), c);
    }
    std::sort(tried.begin(), tried.end());
    std::vector<Cut> cuts(
        std::min<Int>(tried.size(), std::max({kLeastTried, k_ - clusters_.occupied(), 2 * most})));
    const std::uint64_t seed = random();
    PerThread<Cutter> cutters(clusters_.control());
    const double cut_ns =
        10.0 * rows_.cols() + (rows_.read_ns() + 8 * pair_ns(rows_)) * rows_.size() / k_;
    parallel_for(cuts.size(), 1, cut_ns, clusters_.control(), [&](Int i, Int, int thread) {
      const Label c = tried[i].second;
      cuts[i] = cutters.get(thread, clusters_)
                    .cut(c, members_.of(c), members_.size(c), Random(seed, c),
                         clusters_.averager(thread));
    });
    std::stable_sort(cuts.begin(), cuts.end(),
                     [](const Cut& a, const Cut& b) { return a.gain > b.gain; });
    return cuts;
  }

  // A center that takes in rows is never removed too: each may look useless only because of the
  // other.
  Int choose(std::vector<Cut> cuts, Int most, double share) {
    auto cheapest = losses_.begin();
    for (Cut& cut : cuts) {
      if (!(cut.gain > 0) || roles_[cut.cluster] == Role::removed) continue;
      const auto is_free = [&](Label c) { return roles_[c] == Role::free && c != cut.cluster; };
      const auto is_worth = [&](double loss) {
        return loss == kEmpty || (cut.gain > share * loss && static_cast<Int>(cuts_.size()) < most);
      };
      while (cheapest != losses_.end() && is_worth(cheapest->first) &&
             !(is_free(cheapest->second) && is_worth(loss_of(cheapest->second, true))))
        ++cheapest;
      if (cheapest == losses_.end() || !is_worth(cheapest->first)) break;
      const Label removed = cheapest->second;
      for (Int i = 0; i < members_.size(removed); ++i) {
        const Int row = members_.of(removed)[i];
        const int r = heir_of(clusters_.list(row));
        if (r == Shortlist::kLength) continue;
        const Label heir = clusters_.list(row).centers[r];
        inherited_[heir] += rows_.weight(row);
        if (roles_[heir] == Role::free) roles_[heir] = Role::heir;
      }
      roles_[removed] = Role::removed;
      roles_[cut.cluster] = Role::cut;
      halves_[cut.cluster] = removed;
      cuts_.push_back(std::move(cut));
    }
    return static_cast<Int>(cuts_.size());
  }

  void apply() {
    clusters_.each_row([&](Int row) {
      Shortlist& list = clusters_.list(row);
      const Shortlist old = list;
      if (const int r = heir_of(old); roles_[old.own()] == Role::removed && r < Shortlist::kLength)
        list.move_to(old.centers[r], old.distances[r]);
      for (Label center : old.centers) {
        if (center != Shortlist::kNone && roles_[center] == Role::removed)
          list.remove(center), clusters_.slack(row) = {};
      }
      if (roles_[old.own()] == Role::heir) clusters_.slack(row).move = 0;
      // A row that is near a cut cluster may be near either half.
      for (int r = 0; r < 2 && old.centers[r] != Shortlist::kNone; ++r) {
        const Label half = halves_[old.centers[r]];
        if (half != Shortlist::kNone && half != list.own())
          list.offer(half, old.distances[r]), clusters_.slack(row) = {};
      }
    });
    for (const Cut& cut : cuts_) {
      for (Int row : cut.leaving)
        clusters_.list(row).move_to(halves_[cut.cluster], clusters_.list(row).distances[0]);
    }
    std::vector<char> changed(k_);
    for (Label c = 0; c < k_; ++c) changed[c] = roles_[c] != Role::free;
    clusters_.recenter_in_place(changed);
  }

  Clusters& clusters_;
  const Rows& rows_;
  const Int k_;
  const Grouping members_;
  std::vector<std::pair<double, Label>> losses_;  // Of removing each cluster, the least first.
  std::vector<Role> roles_;
  std::vector<double> inherited_;  // The weight that each cluster is to take in.
  std::vector<Label> halves_;      // For a cut cluster, the center that takes its leaving rows.
  std::vector<Cut> cuts_;
};

}  // namespace qikpp::detail
