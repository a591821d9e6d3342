// A run's private bound for each row, which tightens as the run learns distances.
#pragma once

#include <algorithm>
#include <atomic>
#include <cmath>
#include <optional>
#include <vector>

#include "qikpp/detail/rows/norm_tree.hpp"
#include "qikpp/detail/sampling/refresh.hpp"

namespace qikpp::detail {

// Holds what a Probe holds, for every row, in 17 bytes. Since it remembers how many centers a row
// has met, the distances computed in a whole run are at most those of textbook k-means++.
class RowBounds {
 public:
  // The bounds are not yet set: inherit() or refresh() must come first. Either may use
  // |v - c| <= |v| + |c| for the center `anchor`.
  RowBounds(const NormTree& norms, const Centers& centers, Int anchor)
      : norms_(norms),
        centers_(centers),
        rows_(centers.rows()),
        anchor_(anchor),
        radius_(std::sqrt(centers.squared_norm(anchor, norms.origin)) + std::sqrt(kTiny<double>)),
        masses_(rows_.size()),
        states_(allocate<RowState>(rows_.size())) {}

  // Sets the bounds from the norms, without reading a row.
  void inherit(const Control& control) {
    masses_.fill(nanos::kCopyBound + nanos::kWriteLeaf, control,
                 [&](Int begin, Int end, double* out) {
                   for (Int row = begin; row < end; ++row) {
                     *out++ = rows_.weight(row) * inherited(row);
                     states_[row] = {0, static_cast<std::uint32_t>(anchor_)};
                   }
                 });
    set_ = true;
  }

  double total() const { return masses_.total(); }
  // How many centers every row has met.
  Int common() const { return common_; }

  void propose(Random* streams, Probe* probes, Int n) const {
    double targets[kTile];
    Int found[kTile];
    for (Int i = 0; i < n; ++i) targets[i] = streams[i].uniform() * total();
    masses_.find(targets, n, found);
    for (Int i = 0; i < n; ++i) {
      const Int row = found[i];
      const RowState state = states_[row];
      probes[i] = {row, rows_.unweigh(row, masses_[row]), 0, std::max<Int>(state.checked, common_),
                   state.nearest};
    }
  }

  // Stores what a batch of tries has learnt.
  void tighten(const std::vector<Probe>& tries) {
    changed_.clear();
    for (const Probe& probe : tries) {
      RowState& state = states_[probe.row];
      state.checked = std::max(state.checked, static_cast<std::uint32_t>(probe.checked));
      const double mass = rows_.weight(probe.row) * probe.distance;
      if (!(mass < masses_[probe.row])) continue;
      state.nearest = static_cast<std::uint32_t>(probe.nearest);
      masses_.stage(probe.row, mass);
      changed_.push_back(probe.row);
    }
    masses_.commit(changed_.data(), changed_.size());
  }

  // The time for a row in a refresh, by the quicker of two ways. Pruning is expected to cut a scan
  // through the `unmet` centers to `share` of its time.
  static double refresh_ns(const Centers& centers, Int unmet, double share) {
    return std::min(centers.to_nearest_ns(unmet),
                    nanos::kSkipRow + share * scan_ns(centers, unmet));
  }

  struct Refreshed {
    Int evaluations;  // Distances computed.
    double share;     // The time with pruning, over the time of scanning every row; estimated.
  };

  // Makes every bound exact, in one pass.
  Refreshed refresh(const Control& control) {
    const Int unmet = centers_.size() - common_;
    const double scan = scan_ns(centers_, unmet);
    const auto pairs_in_a_scan = static_cast<Int>(scan / pair_ns());
    std::optional<Reaches> neighbours;
    if (8 * centers_.size() <= rows_.size()) {
      neighbours.emplace(centers_, common_, 1 + std::min<Int>(pairs_in_a_scan, 15), control);
    }
    const double share = neighbours ? sample_share(*neighbours, scan) : 1;
    const double row_ns = refresh_ns(centers_, unmet, share);
    Int evaluations = unmet * rows_.size();
    if (row_ns < centers_.to_nearest_ns(unmet)) {
      std::optional<CenterTree> tree;
      if (64 * centers_.size() <= rows_.size() && pairs_in_a_scan >= 4 &&
          CenterTree::can_guess(rows_))
        tree.emplace(centers_.set(), first_labels(centers_.size()));
      // Where hardly any row lies near the anchor, guesses are the better start.
      const auto start = tree && share > 0.9 ? std::nullopt : std::optional(anchor_);
      evaluations = refresh_pruned(neighbours ? &*neighbours : nullptr, tree ? &*tree : nullptr,
                                   start, row_ns, control);
    } else {
      refresh_unpruned(row_ns, control);
    }
    common_ = centers_.size();
    set_ = true;
    return {evaluations, share};
  }

 private:
  // The time for a row that is scanned through `unmet` centers.
  static double scan_ns(const Centers& centers, Int unmet) {
    const bool too_few_for_a_block = unmet <= 8;
    if (too_few_for_a_block) return nanos::kRowOfRefresh + centers.to_nearest_ns(unmet);
    return nanos::kRowOfRefresh + centers.rows().read_ns() + unmet * centers.distance_ns();
  }
  double pair_ns() const { return nanos::distance_of_a_pair(centers_.distance_ns()); }

  double inherited(Int row) const {
    const double reach = std::sqrt(rows_.unweigh(row, norms_.masses[row])) + radius_;
    return kBoundMargin * reach * reach;
  }

  // Estimates Refreshed::share from a few rows. `scan` is the time for a row without pruning.
  double sample_share(const Reaches& neighbours, double scan) const {
    constexpr Int kSample = 64;
    Random random(common_);
    double total_ns = 0;
    for (Int i = 0; i < kSample; ++i) {
      const Int row = random.below(rows_.size()), nearest = set_ ? states_[row].nearest : anchor_;
      const double distance = set_ ? rows_.unweigh(row, masses_[row]) : inherited(row);
      if (distance > neighbours.horizon(nearest)) {
        total_ns += scan;
        continue;
      }
      for (Int place = 0; distance > neighbours.reach(nearest, place); ++place)
        total_ns += pair_ns() + (place == 0 ? rows_.read_ns() : 0);
    }
    return std::min(1.0, total_ns / (kSample * scan));
  }

  void refresh_unpruned(double row_ns, const Control& control) {
    masses_.fill(row_ns, control, [&](Int begin, Int end, double* masses) {
      double distances[Centers::kLongestRun];
      std::uint32_t nearest[Centers::kLongestRun];
      RowState* states = states_.get() + begin;
      double* found = set_ ? distances : masses;
      centers_.to_nearest(begin, end, common_, found, nearest);
      rows_.weigh(begin, end, found);
      if (set_) {
        for (Int i = 0; i < end - begin; ++i)
          keep_nearer(nearest[i], distances[i], states[i].nearest, masses[i]);
      } else {
        for (Int i = 0; i < end - begin; ++i) states[i] = {0, nearest[i]};
      }
    });
  }

  // `start` is for Refresh::run_first.
  Int refresh_pruned(const Reaches* neighbours, const CenterTree* tree, std::optional<Int> start,
                     double row_ns, const Control& control) {
    std::atomic<Int> evaluations{0};
    masses_.fill(row_ns, control, [&](Int begin, Int end, double* masses) {
      Refresh refresh(centers_, common_, neighbours, tree, masses - begin, states_.get());
      evaluations += common_ == 0 ? refresh.run_first(begin, end, start) : refresh.run(begin, end);
    });
    return evaluations;
  }

  const NormTree& norms_;
  const Centers& centers_;
  const Rows& rows_;
  Int anchor_;      // The center to which the first bounds refer.
  double radius_;   // Its distance from the origin, not squared.
  SumTree masses_;  // Weight times bound.
  Buffer<RowState> states_;
  Int common_ = 0;            // Centers that every row has met.
  bool set_ = false;          // Whether masses_ and states_ hold anything yet.
  std::vector<Int> changed_;  // Scratch space for tighten().
};

}  // namespace qikpp::detail
