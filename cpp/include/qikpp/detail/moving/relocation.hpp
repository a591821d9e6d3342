// Moves centers from where they are least missed to where a cluster gains most by being split in
// two. This is related to Fritzke's breathing k-means, and to Lattanzi and Sohler's local search.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "qikpp/detail/moving/splitter.hpp"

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
    const Int moved = step.choose(step.find_splits(most, share, random), most, share);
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
        received_(k_),
        halves_(k_, Shortlist::kNone) {}

  static constexpr double kEmpty = -1;  // The loss of an empty cluster, which sorts it first.

  enum class Role : char { free, receiver, split, removed };

  // The place on a row's list of the center that would take it in, or kLength if there is none.
  int receiver_of(const Shortlist& list) const {
    int r = 1;
    while (r < Shortlist::kLength &&
           (list.centers[r] == Shortlist::kNone || roles_[list.centers[r]] == Role::removed ||
            !clusters_.moments(list.centers[r]).has_center()))
      ++r;
    return r;
  }

  // What the cost would grow by if a cluster's rows went to their receivers: by the distances on
  // their lists, or by measured ones.
  double loss_of(Label cluster, bool measured) const {
    if (clusters_.moments(cluster).fixed) return kInfinity;
    if (clusters_.moments(cluster).members == 0) return kEmpty;
    const SizePenalty& penalty = clusters_.size_penalty();
    const Int* members = members_.of(cluster);
    for (Int i = 0; i < members_.size(cluster); ++i)
      __builtin_prefetch(&clusters_.shortlist(members[i]));
    double cost = 0, left = clusters_.moments(cluster).weight;
    for (Int i = 0; i < members_.size(cluster); ++i) {
      const double weight = rows_.weight(members[i]);
      if (!(weight > 0)) continue;
      const Shortlist& list = clusters_.shortlist(members[i]);
      const int r = receiver_of(list);
      if (r == Shortlist::kLength) return kInfinity;
      double distance = list.distances[r];
      if (measured) distance = clusters_.means().pair(rows_, members[i], list.centers[r]);
      // The receiver's mean comes part of the way, unless rows from elsewhere pull it too.
      const Moments& receiver = clusters_.moments(list.centers[r]);
      const double pulled = received_[list.centers[r]];
      if (!receiver.fixed)
        distance *= (receiver.weight + 2 * pulled) / (receiver.weight + pulled + weight);
      cost += weight * (distance + penalty.of_move(weight, left, receiver.weight + pulled));
      left -= weight;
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

  // Splitting takes longer than a pass, so only some clusters are tried: those with much scatter,
  // and others by chance. A split gains at most the scatter, and the penalty that halving saves.
  std::vector<Split> find_splits(Int most, double share, Random& random) {
    constexpr Int kMinTried = 8;
    std::vector<std::pair<double, Label>> tried;
    for (Label c = 0; c < k_; ++c) {
      const Moments& cluster = clusters_.moments(c);
      const bool has_rows_to_spare = cluster.members > (cluster.fixed ? 0 : 1);
      const double half = cluster.weight / 2;
      const double bound = cluster.scatter + clusters_.size_penalty().gain_of_split(half, half);
      if (has_rows_to_spare && cluster.scatter > 0 &&
          bound > share * std::max(0.0, losses_[0].first))
        tried.emplace_back(-bound * random.uniform(), c);
    }
    std::sort(tried.begin(), tried.end());
    std::vector<Split> splits(
        std::min<Int>(tried.size(), std::max({kMinTried, k_ - clusters_.occupied(), 2 * most})));
    const std::uint64_t seed = random();
    PerThread<Splitter> splitters(clusters_.control());
    const double split_ns =
        10.0 * rows_.cols() + (rows_.read_ns() + 8 * pair_ns(rows_)) * rows_.size() / k_;
    parallel_for(splits.size(), 1, split_ns, clusters_.control(), [&](Int i, Int, int thread) {
      const Label c = tried[i].second;
      splits[i] = splitters.get(thread, clusters_, thread)
                      .best(c, members_.of(c), members_.size(c), Random(seed, c));
    });
    std::stable_sort(splits.begin(), splits.end(),
                     [](const Split& a, const Split& b) { return a.gain > b.gain; });
    return splits;
  }

  // A center that takes in rows is never removed too: each may look useless only because of the
  // other.
  Int choose(std::vector<Split> splits, Int most, double share) {
    auto cheapest = losses_.begin();
    for (Split& split : splits) {
      if (!(split.gain > 0) || roles_[split.cluster] == Role::removed) continue;
      const auto is_free = [&](Label c) { return roles_[c] == Role::free && c != split.cluster; };
      const auto is_worth = [&](double loss) {
        return loss == kEmpty ||
               (split.gain > share * loss && static_cast<Int>(splits_.size()) < most);
      };
      while (cheapest != losses_.end() && is_worth(cheapest->first) &&
             !(is_free(cheapest->second) && is_worth(loss_of(cheapest->second, true))))
        ++cheapest;
      if (cheapest == losses_.end() || !is_worth(cheapest->first)) break;
      const Label removed = cheapest->second;
      for (Int i = 0; i < members_.size(removed); ++i) {
        const Int row = members_.of(removed)[i];
        const int r = receiver_of(clusters_.shortlist(row));
        if (r == Shortlist::kLength) continue;
        const Label receiver = clusters_.shortlist(row).centers[r];
        received_[receiver] += rows_.weight(row);
        if (roles_[receiver] == Role::free) roles_[receiver] = Role::receiver;
      }
      roles_[removed] = Role::removed;
      roles_[split.cluster] = Role::split;
      halves_[split.cluster] = removed;
      splits_.push_back(std::move(split));
    }
    return static_cast<Int>(splits_.size());
  }

  // Most clusters take in a row or two. Their means follow by steps, which spares reading them
  // whole.
  void apply() {
    for (const Split& split : splits_) {
      const Label removed = halves_[split.cluster];
      for (Int i = 0; i < members_.size(removed); ++i) give_to_receiver(members_.of(removed)[i]);
    }
    clusters_.follow_moves([](Label, double, double) {});
    clusters_.each_row([&](Int row) { update_shortlist(row); });
    for (const Split& split : splits_) clusters_.split(split.leaving, halves_[split.cluster]);
    clusters_.update_stale_means();
  }

  void give_to_receiver(Int row) {
    const Shortlist& list = clusters_.shortlist(row);
    const int r = receiver_of(list);
    if (r < Shortlist::kLength) clusters_.absorb_row(row, list.centers[r], list.distances[r]);
  }

  // Takes the removed centers off a row's shortlist, and lists them where they are going.
  void update_shortlist(Int row) {
    const Shortlist old = clusters_.shortlist(row);
    Shortlist list = old;
    bool changed = false;
    for (Label center : old.centers) {
      if (center == Shortlist::kNone || roles_[center] != Role::removed) continue;
      list.remove(center);
      changed = true;
    }
    // A row that is near a split cluster may be near either half.
    for (int r = 0; r < 2 && old.centers[r] != Shortlist::kNone; ++r) {
      const Label half = halves_[old.centers[r]];
      if (half == Shortlist::kNone || half == list.own()) continue;
      list.offer(half, old.distances[r]);
      changed = true;
    }
    if (roles_[old.own()] == Role::receiver) clusters_.slack(row).move = 0;
    if (!changed) return;
    clusters_.set_shortlist(row, list);
    clusters_.slack(row) = {};
  }

  Clusters& clusters_;
  const Rows& rows_;
  const Int k_;
  const Grouping members_;
  std::vector<std::pair<double, Label>> losses_;  // Of removing each cluster, the least first.
  std::vector<Role> roles_;
  std::vector<double> received_;  // The weight that each cluster is to take in.
  std::vector<Label> halves_;     // For a split cluster, the center that takes its leaving rows.
  std::vector<Split> splits_;
};

// Moves the centers that gain. It goes on while that lowers the cost much, as it does while whole
// clusters lack a center. Returns how many have moved.
inline Int relocate(Clusters& clusters, Random& random) {
  // Passes win back part of a center's loss, so a gain of this share of it is enough.
  constexpr double kEnoughOfLoss = 0.7;
  constexpr double kLargeGain = 0.05, kMaxShareMoved = 0.1;
  const auto most = static_cast<Int>(std::ceil(kMaxShareMoved * clusters.size()));
  Int moved = 0;
  const auto total = [&] { return clusters.scatter() + clusters.penalty(); };
  for (double before = kInfinity; total() < (1 - kLargeGain) * before;) {
    before = total();
    moved += Relocation::run(clusters, most, kEnoughOfLoss, random);
  }
  return moved;
}

// Moves up to `count` centers, even at a loss. Returns how many have moved.
inline Int force_relocations(Clusters& clusters, Int count, Random& random) {
  constexpr double kEnoughOfLoss = 0.1;  // Passes never win back more than the rest.
  return Relocation::run(clusters, count, kEnoughOfLoss, random);
}

// Gives rows to empty clusters, while distinct rows remain. Returns how many it has filled.
inline Int fill_empty(Clusters& clusters, Random& random) {
  const Int before = clusters.occupied();
  while (clusters.occupied() < clusters.size() && Relocation::run(clusters, 0, 1, random) > 0) {
  }
  return clusters.occupied() - before;
}

}  // namespace qikpp::detail
