// Labels, and the sums that turn them into centers.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstring>
#include <memory>
#include <vector>

#include "qikpp/detail/centers/returned.hpp"
#include "qikpp/detail/centers/variance.hpp"
#include "qikpp/detail/search/label_rows.hpp"

namespace qikpp::detail {

// The state of Lloyd's iterations. A method changes labels(); follow_labels() then brings the sums
// up to date, and move_centers() the centers. Each cluster takes its rows in ascending order, so no
// result depends on the threads.
//
// Dense rows are summed as differences from their center, which keeps offset data precise and
// gives the cost for nothing. Sparse rows are summed as they are.
class Partition {
 public:
  static constexpr Label kNone = -1;

  // The first `fixed` centers never move.
  Partition(const Frame& frame, const Rows& rows, std::unique_ptr<MovableCenters> centers,
            const Control& control, Int fixed = 0)
      : frame_(frame),
        rows_(rows),
        control_(control),
        d_(rows_.cols()),
        fixed_(fixed),
        centers_(std::move(centers)),
        labels_(rows_.size(), kNone),
        summed_(rows_.size(), kNone),
        sums_(allocate_zeros<double>(clusters() * d_)),
        totals_(clusters()),
        drifts_(clusters()) {}

  const Frame& frame() const { return frame_; }
  const Rows& rows() const { return rows_; }
  const Control& control() const { return control_; }
  const MovableCenters& centers() const { return *centers_; }
  Int clusters() const { return centers_->size(); }
  std::vector<Label>& labels() { return labels_; }
  const std::vector<Label>& labels() const { return labels_; }

  // As of the last follow_labels(). Only rows with weight count as members.
  Int members(Int cluster) const { return totals_[cluster].members; }
  double weight(Int cluster) const { return totals_[cluster].weight; }
  std::vector<Label> occupied() const {
    std::vector<Label> found;
    for (Label c = 0; c < clusters(); ++c) {
      if (members(c) > 0) found.push_back(c);
    }
    return found;
  }
  bool is_fixed(Int cluster) const { return cluster < fixed_; }
  // The clusters that need a row to have a center.
  Int count_empty() const {
    return std::count_if(totals_.begin() + fixed_, totals_.end(),
                         [](const Totals& totals) { return totals.members == 0; });
  }
  bool all_occupied() const { return count_empty() == 0; }
  // How far each center went in the last move_centers(). Not squared.
  const std::vector<double>& drifts() const { return drifts_; }

  // Row-major.
  std::vector<double> center_values() const {
    std::vector<double> values(clusters() * d_);
    for (Int c = 0; c < clusters(); ++c) centers_->get(c, &values[c * d_]);
    return values;
  }

  // Returns the number of rows with weight that changed their cluster.
  Int follow_labels() {
    Int moved = 0;
    for (Int begin = 0; begin < rows_.size(); begin += kRun) {
      const Int end = std::min(rows_.size(), begin + kRun);
      if (std::equal(&labels_[begin], &labels_[begin] + (end - begin), &summed_[begin])) continue;
      for (Int row = begin; row < end; ++row) {
        if (labels_[row] == summed_[row]) continue;
        moved += list_move(row, summed_[row]);
        summed_[row] = labels_[row];
      }
    }
    apply_moves();
    rebuild_worn();
    return moved;
  }

  // Moves each center to the mean of its cluster; an empty one stays. Returns the sum of the
  // squared drifts.
  double move_centers() {
    std::fill(drifts_.begin(), drifts_.end(), 0.0);
    do {
      parallel_for(clusters(), 4, 20 + 3.0 * d_, control_, [&](Int begin, Int end, int) {
        std::vector<double> old(d_), moved(d_);
        for (Int c = begin; c < end; ++c) {
          if (std::exchange(totals_[c].changed, false) && members(c) > 0 && !is_fixed(c))
            move_center(c, old, moved);
        }
      });
    } while (rebuild_worn());
    return squared_length(drifts_.data(), clusters());
  }

  // The sum of weight times squared distance from each row to the center of its label.
  double cost() const {
    double total = 0;
    std::vector<double> center(rows_.sparse() ? d_ : 0);
    for (Int c = 0; c < clusters(); ++c) {
      total += totals_[c].squares;
      if (!rows_.sparse()) continue;
      centers_->get(c, center.data());
      for (Int j = 0; j < d_; ++j) total += center[j] * (weight(c) * center[j] - 2 * sums(c)[j]);
    }
    if (!rows_.sparse()) return total;
    double squares = 0;
    for (const Totals& totals : totals_) squares += totals.squares;
    if (total > 1e-4 * squares) return total;
    const std::vector<double> measured = distances();  // The short form has cancelled.
    total = 0;
    for (Int row = 0; row < rows_.size(); ++row) total += rows_.weight(row) * measured[row];
    return total;
  }

  // Writes the sum of weight times row over a cluster.
  void sum(Int cluster, double* out) const {
    centers_->get(cluster, out);
    for (Int j = 0; j < d_; ++j)
      out[j] = sums(cluster)[j] + (rows_.sparse() ? 0 : weight(cluster) * out[j]);
  }

  // Writes the mean of an occupied cluster, unrounded and unscaled. Returns the cluster's scatter:
  // the sum of weight times squared distance to that mean.
  double mean(Int cluster, double* out) const {
    for (Int j = 0; j < d_; ++j) out[j] = sums(cluster)[j] / weight(cluster);
    const double scatter = totals_[cluster].squares - weight(cluster) * squared_length(out, d_);
    if (!rows_.sparse()) {
      std::vector<double> anchor(d_);
      centers_->get(cluster, anchor.data());
      for (Int j = 0; j < d_; ++j) out[j] += anchor[j];
    }
    return std::max(scatter, 0.0);
  }

  // The weighted variance of the data, as a mean over the columns.
  double variance() const {
    Variance variance(d_);
    std::vector<double> part(d_);
    for (Label c : occupied()) {
      variance.add_scatter(mean(c, part.data()));
      variance.add_mean(part, weight(c));
    }
    return variance.value();
  }

  // The squared distance from each row to the center of its label.
  std::vector<double> distances() const {
    std::vector<double> out(rows_.size());
    const double row_ns = rows_.read_ns() + pair_ns(rows_);
    parallel_for(rows_.size(), kTile, row_ns, control_, [&](Int begin, Int end, int) {
      Int numbers[kTile];
      std::iota(numbers, numbers + kTile, begin);
      centers_->pairs(rows_, numbers, &labels_[begin], end - begin, 1, &out[begin]);
    });
    return out;
  }

 private:
  static constexpr Int kRun = 64, kMostListedMoves = 1 << 16;

  struct Totals {
    Int members = 0;
    double weight = 0;
    double squares = 0;  // Weight times squared distance from the anchor of the sums.
    // The most that each has been since it was zero, which is the scale of its rounding error.
    double peak_weight = 0, peak_squares = 0;
    bool changed = false;

    bool worn() const { return weight < 1e-4 * peak_weight || squares < 1e-6 * peak_squares; }
  };
  struct Move {
    Int row;
    Label from, to;
  };

  double* sums(Int cluster) const { return sums_.get() + cluster * d_; }

  bool list_move(Int row, Label from) {
    if (!(rows_.weight(row) > 0)) return false;
    moves_.push_back({row, from, labels_[row]});
    if (static_cast<Int>(moves_.size()) == kMostListedMoves) apply_moves();
    return true;
  }

  // Each thread takes a range of clusters through all the listed moves.
  void apply_moves() {
    const double move_ns = 10 + rows_.read_ns() + 0.3 * rows_.entries_per_row();
    const double cluster_ns = moves_.size() * move_ns / clusters();
    const Int range = ceil_div(clusters(), thread_count(control_.threads));
    // A long list of wide rows goes in parts, so that Ctrl-C is heard.
    const Int part = 1 + static_cast<Int>(100e6 / move_ns), n = static_cast<Int>(moves_.size());
    for (Int first = 0; first < n; first += part) {
      control_.check();
      parallel_for(clusters(), range, cluster_ns, control_, [&](Int begin, Int end, int) {
        apply_moves_of(begin, end, &moves_[first], std::min(part, n - first));
      });
    }
    moves_.clear();
  }

  void apply_moves_of(Int begin, Int end, const Move* moves, Int n) {
    Int rows[kTile], count = 0;
    Label clusters[kTile];
    double weights[kTile], distances[kTile], *lines[kTile];
    const auto list = [&](Int row, Label cluster, double weight) {
      rows[count] = row;
      clusters[count] = cluster;
      weights[count] = weight;
      count += (cluster >= begin) & (cluster < end);
    };
    for (Int m = 0; m < n; ++m) {
      list(moves[m].row, moves[m].from, -rows_.weight(moves[m].row));
      list(moves[m].row, moves[m].to, rows_.weight(moves[m].row));
      if (count + 2 <= kTile && m + 1 < n) continue;
      for (Int i = 0; i < count; ++i) lines[i] = sums(clusters[i]);
      centers_->accumulate(rows_, rows, clusters, weights, count, lines, distances);
      for (Int i = 0; i < count; ++i) {
        Totals& totals = totals_[clusters[i]];
        totals.members += weights[i] > 0 ? 1 : -1;
        totals.weight += weights[i];
        totals.squares += weights[i] * distances[i];
        totals.peak_weight = std::max(totals.peak_weight, totals.weight);
        totals.peak_squares = std::max(totals.peak_squares, totals.squares);
        totals.changed = true;
      }
      count = 0;
    }
  }

  // Sums afresh the clusters that once held far more than they do now. True if there were any.
  bool rebuild_worn() {
    std::vector<char> worn(clusters());
    bool any = false;
    for (Int c = 0; c < clusters(); ++c) {
      if (!std::isfinite(totals_[c].squares)) refuse_values(rows_, control_);
      if (!totals_[c].worn()) continue;
      any |= worn[c] = members(c) > 0;
      totals_[c] = {};
      std::fill_n(sums(c), d_, 0.0);
    }
    for (Int row = 0; any && row < rows_.size(); ++row) {
      if (labels_[row] != kNone && worn[labels_[row]]) list_move(row, kNone);
    }
    apply_moves();
    return any;
  }

  void move_center(Int cluster, std::vector<double>& old, std::vector<double>& moved) {
    double* sum = sums(cluster);
    const double total = weight(cluster);
    centers_->get(cluster, old.data());
    // Adding and removing rows leaves crumbs of rounding error, which the tests below sweep away.
    if (rows_.sparse()) {
      for (Int j = 0; j < d_; ++j) {
        if (std::abs(sum[j]) < 1e-12 * total * std::abs(old[j]) && is_euclidean()) sum[j] = 0;
        const double mean = sum[j] / total;
        moved[j] = std::abs(mean - old[j]) <= 1e-13 * std::abs(old[j]) ? old[j] : mean;
      }
    } else {
      for (Int j = 0; j < d_; ++j) {
        const double mean = old[j] + sum[j] / total;
        const bool crumb = std::abs(mean) < 1e-12 * std::abs(old[j]);
        moved[j] = crumb ? 0 : mean;
        sum[j] = crumb ? -total * old[j] : sum[j];
      }
    }
    if (!round_center(rows_, moved.data()))
      return;  // Directions that cancel have no mean direction.
    centers_->set(cluster, moved.data());

    std::vector<double>& step = old;
    for (Int j = 0; j < d_; ++j) step[j] = moved[j] - old[j];
    const double squared_step = squared_length(step.data(), d_);
    if (std::any_of(step.begin(), step.end(), [](double x) { return x != 0; }))
      drifts_[cluster] += std::sqrt(squared_step + kTiny<double>);
    if (rows_.sparse()) return;
    // The anchor has moved with the center: |x - c - s|^2 = |x - c|^2 - s.(2 (x - c) - s).
    double gains[4] = {};
    for (Int j = 0; j < d_; ++j) {
      const double left = sum[j] - total * step[j];
      gains[j & 3] += step[j] * (sum[j] + left);
      sum[j] = left;
    }
    totals_[cluster].squares -= (gains[0] + gains[1]) + (gains[2] + gains[3]);
    totals_[cluster].squares = std::max(totals_[cluster].squares, 0.0);
  }

  bool is_euclidean() const { return rows_.metric() == Metric::euclidean; }

  const Frame& frame_;
  const Rows& rows_;
  const Control& control_;
  const Int d_, fixed_;
  std::unique_ptr<MovableCenters> centers_;
  std::vector<Label> labels_;
  std::vector<Label> summed_;  // The labels as the sums know them.
  Buffer<double> sums_;
  std::vector<Totals> totals_;
  std::vector<double> drifts_;
  std::vector<Move> moves_;
};

}  // namespace qikpp::detail
