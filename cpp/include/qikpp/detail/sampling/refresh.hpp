// Brings the bounds of a run of rows up to date with the centers.
#pragma once

#include <algorithm>
#include <cstdint>
#include <numeric>
#include <optional>
#include <utility>

#include "qikpp/detail/centers/center_tree.hpp"
#include "qikpp/detail/probing/probe_search.hpp"

namespace qikpp::detail {

// A Probe's `checked` and `nearest`, as they are kept for every row.
struct RowState {
  std::uint32_t checked, nearest;
};

// For each center, the new centers nearest to it. By the triangle inequality, center j can be
// nearer to a row than center a only if the row is more than half as far from a as j is. On squared
// distances, that is a quarter.
class Reaches {
 public:
  // Lists the `length` nearest among the centers from `first` on.
  Reaches(const Centers& centers, Int first, Int length, const Control& control) {
    const Rows points(centers.set().matrix(), nullptr, Metric::euclidean);
    const Frame frame(points);
    lists_ = Search(frame, centers.set(), points, among_centers(first, centers.size(), 0), control)
                 .neighbours(points.base(), length);
    unit_ = 1 / frame.scale();
    complete_ = lists_.length() == centers.size() - first;
  }

  Label center(Int of, Int place) const { return lists_.of(of)[place].center; }
  // A row this near to center `of`, or nearer, need not meet those on its list from `place` on.
  double reach(Int of, Int place) const {
    if (complete_ && place == lists_.length()) return kInfinity;
    return lists_.of(of)[place].low * (0.25 - kRounding) * unit_ * unit_;
  }
  // A row farther than this may have to meet centers that the list leaves out.
  double horizon(Int of) const { return reach(of, lists_.length()); }

 private:
  Neighbours lists_{0, 0};
  double unit_;    // Of the lists' distances, not squared.
  bool complete_;  // Whether they hold all the new centers.
};

// A row meets none of the new centers, or the few that its own center lists. If it is too far from
// that center, it tries a guess at a nearer one, and only if that fails does it meet them all.
class Refresh {
 public:
  // `masses` and `states` are indexed by row. Every row has met the first `common` centers.
  // `neighbours` and `tree` may be null.
  Refresh(const Centers& centers, Int common, const Reaches* neighbours, const CenterTree* tree,
          double* masses, RowState* states)
      : centers_(centers),
        rows_(centers.rows()),
        common_(common),
        neighbours_(neighbours),
        tree_(tree),
        masses_(masses),
        states_(states) {}

  // Returns the number of distances evaluated.
  Int run(Int begin, Int end) {
    for (Int row = begin; row < end; ++row) {
      if (!list_pairs(row, -1)) list_far(row);
    }
    return finish();
  }

  // The same for a first refresh, of up to kLongestRun rows. Each must be read in any case, so
  // their bounds are not used. They start from the center `start`, or from the tree's guesses.
  Int run_first(Int begin, Int end, std::optional<Int> start) {
    const Int n = end - begin;
    Int rows[Centers::kLongestRun] = {};
    Label met[Centers::kLongestRun] = {};
    if (start) {
      std::fill_n(met, n, *start);
      centers_.to_center(begin, end, *start, masses_ + begin);
    } else {
      std::iota(rows, rows + n, begin);
      tree_->guess(rows_, rows, n, met);
      centers_.pairs(rows, met, n, masses_ + begin);
    }
    Int n_open = 0;
    for (Int i = 0; i < n; ++i) {
      states_[begin + i] = {0, static_cast<std::uint32_t>(met[i])};
      // The first on a center's list is that center, or a copy of it.
      const bool settled = neighbours_ && masses_[begin + i] <= neighbours_->reach(met[i], 1);
      if (!settled) rows[n_open++] = begin + i;
    }
    rows_.weigh(begin, end, masses_ + begin);
    for (Int i = 0; i < n_open; ++i) {
      if (list_pairs(rows[i], met[rows[i] - begin])) continue;
      if (start) {
        list_far(rows[i]);
      } else {
        list_scan(rows[i]);
      }
    }
    return n + finish();
  }

 private:
  Int finish() {
    if (tree_) guess();
    scan();
    measure_pairs();
    return evaluations_;
  }

  Int checked(Int row) const { return std::max<Int>(states_[row].checked, common_); }

  void keep(Int row, Int center, double distance) {
    keep_nearer(center, rows_.weight(row) * distance, states_[row].nearest, masses_[row]);
  }

  // False if the row is beyond what its center's list can settle. It has met the center `met`.
  bool list_pairs(Int row, Int met) {
    const double distance = rows_.unweigh(row, masses_[row]);
    if (!neighbours_) return distance == 0;
    const Int nearest = states_[row].nearest;
    if (distance > neighbours_->horizon(nearest)) return false;
    for (Int place = 0; distance > neighbours_->reach(nearest, place); ++place) {
      const Label center = pair_centers_[n_pairs_] = neighbours_->center(nearest, place);
      pair_rows_[n_pairs_] = row;
      n_pairs_ += center >= checked(row) && center != met;
    }
    if (n_pairs_ >= kTile) measure_pairs();
    return true;
  }

  void list_far(Int row) {
    if (!tree_) return list_scan(row);
    far_[n_far_++] = row;
    if (n_far_ == kTile) guess();
  }

  void list_scan(Int row) {
    probes_[n_probes_++] = {row, rows_.unweigh(row, masses_[row]), -1, checked(row),
                            states_[row].nearest};
    if (n_probes_ == kTile) scan();
  }

  void measure(const Int* rows, const Label* centers, Int n) {
    double distances[2 * kTile];
    centers_.pairs(rows, centers, n, distances);
    for (Int i = 0; i < n; ++i) keep(rows[i], centers[i], distances[i]);
    evaluations_ += n;
  }
  void measure_pairs() { measure(pair_rows_, pair_centers_, std::exchange(n_pairs_, 0)); }

  void guess() {
    const Int n = std::exchange(n_far_, 0);
    Label guesses[kTile] = {};
    tree_->guess(rows_, far_, n, guesses);
    measure(far_, guesses, n);
    for (Int i = 0; i < n; ++i) {
      if (!list_pairs(far_[i], guesses[i])) list_scan(far_[i]);
    }
  }

  void scan() {
    evaluations_ += centers_.scan(probes_, n_probes_);
    for (Int i = 0; i < n_probes_; ++i)
      keep(probes_[i].row, probes_[i].nearest, probes_[i].distance);
    n_probes_ = 0;
  }

  const Centers& centers_;
  const Rows& rows_;
  const Int common_;
  const Reaches* const neighbours_;
  const CenterTree* const tree_;
  double* const masses_;
  RowState* const states_;
  Int evaluations_ = 0;
  // Work is gathered into tiles of each kind.
  Int n_far_ = 0, n_pairs_ = 0, n_probes_ = 0;
  Int far_[kTile], pair_rows_[2 * kTile];
  Label pair_centers_[2 * kTile];
  Probe probes_[kTile];
};

}  // namespace qikpp::detail
