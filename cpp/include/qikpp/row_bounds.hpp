// A run's private bound for each row, which tightens as the run learns distances.
#pragma once

#include <algorithm>
#include <atomic>
#include <cmath>
#include <optional>
#include <utility>
#include <vector>

#include "qikpp/neighbours.hpp"
#include "qikpp/norm_tree.hpp"

namespace qikpp::detail {

// Holds what a Probe holds, for every row, in 17 bytes. Since it remembers how many centers a row
// has met, the distances computed in a whole run are at most those of textbook k-means++.
class RowBounds {
 public:
  static constexpr Int kMostCenters = 0xffffffff;

  // Starts from |v - c| <= |v| + |c| for the center `anchor`.
  RowBounds(const NormTree& norms, const Centers& centers, Int anchor, const Control& control)
      : centers_(centers),
        rows_(centers.rows()),
        masses_(rows_.size()),
        states_(allocate<State>(rows_.size())) {
    const double tiny = rows_.needs_double() ? kTiny<double> : kTiny<float>;
    const double radius = std::sqrt(centers.squared_norm(anchor, norms.origin)) + std::sqrt(tiny);
    masses_.fill(4, control, [&](Int begin, Int end, double* out) {
      for (Int row = begin; row < end; ++row) {
        const double reach = std::sqrt(rows_.unweigh(row, norms.masses[row])) + radius;
        *out++ = rows_.weight(row) * ((1 + 2.5 * kRounding) * reach * reach);
        states_[row] = {0, static_cast<std::uint32_t>(anchor)};
      }
    });
  }

  double total() const { return masses_.total(); }
  // How many centers every row has met.
  Int common() const { return common_; }

  void propose(Random* streams, Probe* probes, Int n) const {
    double targets[kTile];
    Int found[kTile];
    for (Int i = 0; i < n; ++i) targets[i] = streams[i].uniform() * total();
    masses_.find(targets, n, found);
    for (Int i = 0; i < n; ++i) probes[i] = probe_of(found[i], masses_[found[i]]);
  }

  // Stores what a batch of tries has learnt.
  void tighten(const std::vector<Probe>& tries) {
    changed_.clear();
    for (const Probe& probe : tries) {
      State& state = states_[probe.row];
      state.checked = std::max(state.checked, static_cast<std::uint32_t>(probe.checked));
      const double mass = rows_.weight(probe.row) * probe.distance;
      if (!(mass < masses_[probe.row])) continue;
      state.nearest = static_cast<std::uint32_t>(probe.nearest);
      masses_.stage(probe.row, mass);
      changed_.push_back(probe.row);
    }
    masses_.commit(changed_.data(), changed_.size());
  }

  // Rough nanoseconds for a row that a refresh takes through all the new centers.
  double scan_cost() const {
    return 10 + rows_.read_cost() + (centers_.size() - common_) * centers_.distance_cost();
  }

  struct Refreshed {
    Int evaluations;
    double share;  // Of the cost that it would have had without pruning.
  };

  // Makes every bound exact, in one pass.
  Refreshed refresh(const Control& control) {
    const double pair_cost = 8 + 1.5 * centers_.distance_cost();
    std::optional<Neighbours> neighbours;
    if (8 * centers_.size() <= rows_.size()) {
      const auto listed = static_cast<Int>((scan_cost() - rows_.read_cost()) / pair_cost);
      neighbours.emplace(centers_, common_, 1 + std::min<Int>(listed, 8), control);
    }
    std::atomic<Int> evaluations{0}, scanned{0}, paired{0};
    masses_.fill(scan_cost(), control, [&](Int begin, Int end, double* masses) {
      const Counts counts =
          refresh_rows(begin, end, masses - begin, neighbours ? &*neighbours : nullptr);
      evaluations += counts.evaluations;
      scanned += counts.scanned;
      paired += counts.paired;
    });
    const double spent = scanned + paired * (pair_cost + rows_.read_cost()) / scan_cost();
    common_ = centers_.size();
    return {evaluations, std::min(1.0, spent / rows_.size())};
  }

 private:
  struct State {
    std::uint32_t checked, nearest;
  };
  struct Counts {
    Int evaluations = 0, scanned = 0, paired = 0;
  };

  Probe probe_of(Int row, double mass) const {
    const State state = states_[row];
    return {row, rows_.unweigh(row, mass), -1, std::max<Int>(state.checked, common_),
            state.nearest};
  }

  // A row meets no center, the few that its own center lists, or all the new ones.
  Counts refresh_rows(Int begin, Int end, double* masses, const Neighbours* neighbours) {
    Counts counts;
    Probe probes[kTile];
    Int pair_rows[2 * kTile], pair_centers[2 * kTile], n_probes = 0, n_pairs = 0;
    const auto keep = [&](Int row, Int center, double distance) {
      const double mass = rows_.weight(row) * distance;
      const bool nearer = mass < masses[row];
      states_[row].nearest = nearer ? static_cast<std::uint32_t>(center) : states_[row].nearest;
      masses[row] = std::min(masses[row], mass);
    };
    const auto flush_probes = [&] {
      counts.evaluations += centers_.scan(probes, n_probes);
      for (Int i = 0; i < n_probes; ++i) keep(probes[i].row, probes[i].nearest, probes[i].distance);
      counts.scanned += std::exchange(n_probes, 0);
    };
    const auto flush_pairs = [&] {
      double distances[2 * kTile];
      centers_.pairs(pair_rows, pair_centers, n_pairs, distances);
      for (Int i = 0; i < n_pairs; ++i) keep(pair_rows[i], pair_centers[i], distances[i]);
      counts.evaluations += n_pairs;
      counts.paired += std::exchange(n_pairs, 0);
    };

    for (Int row = begin; row < end; ++row) {
      const Probe probe = probe_of(row, masses[row]);
      if (probe.distance > (neighbours ? neighbours->horizon(probe.nearest) : 0)) {
        probes[n_probes++] = probe;
        if (n_probes == kTile) flush_probes();
      } else if (neighbours) {
        for (auto* entry = neighbours->of(probe.nearest); probe.distance > entry->reach; ++entry) {
          pair_rows[n_pairs] = row;
          pair_centers[n_pairs] = entry->center;
          n_pairs += entry->center >= probe.checked;
        }
        if (n_pairs >= kTile) flush_pairs();
      }
    }
    flush_probes();
    flush_pairs();
    return counts;
  }

  const Centers& centers_;
  const Rows& rows_;
  SumTree masses_;  // Weight times bound.
  Buffer<State> states_;
  Int common_ = 0;
  std::vector<Int> changed_;
};

}  // namespace qikpp::detail
