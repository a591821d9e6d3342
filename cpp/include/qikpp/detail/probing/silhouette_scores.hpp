// Exact silhouettes, in memory that is linear in the number of rows.
//
// The rows are sorted by label and cut into chunks. Each pair of chunks is measured once, for the
// rows of both. Chunks i and j meet in step i + j. So no chunk is in two pairs of one step, which
// can therefore run in parallel, and every row meets the chunks in ascending order. It thus sees
// one cluster after another, and needs only one running sum, whatever the number of clusters.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <vector>

#include "qikpp/detail/base/per_thread.hpp"
#include "qikpp/detail/probing/make_centers.hpp"
#include "qikpp/detail/rows/norm_tree.hpp"

namespace qikpp::detail {

// The rows in the order of their labels. All vectors are indexed by place in that order.
struct RowsByLabel {
  std::vector<Int> row;
  std::vector<Int> cluster_end;  // The place after the last of the same cluster.
  std::vector<double> share;     // The row's part of its cluster's weight, or 0 if that has none.
  // The part of the cluster's weight that is left once one copy of the row is taken out.
  std::vector<double> share_of_others;
  std::vector<char> cluster_has_weight;

  RowsByLabel(const Int* labels, const RowWeights& weights, Int n)
      : row(consecutive(0, n)),
        cluster_end(n),
        share(n),
        share_of_others(n),
        cluster_has_weight(n) {
    std::sort(row.begin(), row.end(), [labels](Int a, Int b) {
      return labels[a] != labels[b] ? labels[a] < labels[b] : a < b;
    });
    Int clusters = 0;
    for (Int begin = 0, end = 0; begin < n; begin = end) {
      while (end < n && labels[row[end]] == labels[row[begin]]) ++end;
      describe_cluster(begin, end, weights);
      clusters += cluster_has_weight[begin];
    }
    if (clusters < 2) {
      refuse("a silhouette needs at least 2 clusters", weights.weighted() ? " with weight" : "",
             ", but the labels name ", clusters);
    }
  }

 private:
  // The weights before and after a row are summed apart. Subtracting a heavy row from the total
  // would lose the light ones.
  void describe_cluster(Int begin, Int end, const RowWeights& weights) {
    double total = 0, after = 0;
    for (Int i = begin; i < end; ++i) {
      cluster_end[i] = end;
      share_of_others[i] = total;
      total += weights.weight(row[i]);
    }
    if (total == 0) return;
    for (Int i = end - 1; i >= begin; --i) {
      const double weight = weights.weight(row[i]), other_copies = std::max(weight - 1, 0.0);
      share[i] = weight / total;
      share_of_others[i] = (share_of_others[i] + other_copies + after) / total;
      cluster_has_weight[i] = true;
      after += weight;
    }
  }
};

// Finds each row's mean distance to its own cluster, and to the nearest other one.
class MeanDistances {
 public:
  MeanDistances(const Rows& rows, const RowsByLabel& sorted, bool squared, const Control& control)
      : rows_(rows),
        sorted_(sorted),
        take_roots_(!squared),
        chunk_rows_(chunk_rows(rows)),
        running_(rows.size()),
        own_(rows.size()),
        nearest_(rows.size(), kInfinity) {
    measure_all_pairs(control);
  }

  // By place in the sorted order. The first counts the row itself, at distance zero.
  double to_own_cluster(Int place) const { return own_[place]; }
  double to_nearest_cluster(Int place) const { return nearest_[place]; }

 private:
  // Places in the sorted order.
  struct Range {
    Int begin, end;
    Int size() const { return end - begin; }
  };

  // What a thread needs to measure two chunks. It holds one of them as centers.
  struct Scratch {
    Scratch(const Rows& rows, Int chunk_rows)
        : centers(empty_centers(rows)),
          squares(allocate<double>(kStripRows * chunk_rows)),
          unused_sums(chunk_rows) {
      centers->reserve(std::min(chunk_rows, rows.size()));
    }
    std::unique_ptr<Centers> centers;
    Buffer<double> squares;
    std::vector<double> unused_sums;
  };

  // A strip is the rows of a chunk whose distances are held at once, few enough to stay in the
  // cache. It is also a multiple of every kernel's block of centers.
  static constexpr Int kStripRows = 32;
  // Longer chunks spend less of their time on packing centers, but keep fewer threads busy.
  static constexpr Int kMostStrips = 11;
  // Long rows get shorter chunks, which bounds a thread's memory and the wait for Ctrl-C.
  static constexpr double kMostChunkEntries = 1 << 20;

  static Int chunk_rows(const Rows& rows) {
    const double strips = kMostChunkEntries / (kStripRows * (rows.entries_per_row() + 1));
    return kStripRows * std::clamp<Int>(static_cast<Int>(strips), 1, kMostStrips);
  }

  Range chunk(Int number) const {
    return {number * chunk_rows_, std::min(rows_.size(), (number + 1) * chunk_rows_)};
  }

  void measure_all_pairs(const Control& control) {
    const Int n = rows_.size(), last = ceil_div(n, chunk_rows_) - 1;
    PerThread<Scratch> scratch(control);
    const double distance_ns = scratch.get(0, rows_, chunk_rows_).centers->distance_ns();
    const double pair_of_chunks_ns = chunk_rows_ * chunk_rows_ * (1 + distance_ns);
    Int pairs_done = 0;
    for (Int step = 0; step <= 2 * last; ++step) {
      const Int lowest = std::max<Int>(0, step - last), count = step / 2 - lowest + 1;
      parallel_for(count, 1, pair_of_chunks_ns, control, [&](Int piece, Int, int thread) {
        const Int i = lowest + piece;
        measure(chunk(i), chunk(step - i), scratch.get(thread, rows_, chunk_rows_));
      });
      for (Int i = lowest; i < lowest + count; ++i) {
        const Int size = chunk(i).size();
        pairs_done += i == step - i ? size * (size - 1) / 2 : size * chunk(step - i).size();
      }
      control.check();
      control.report(pairs_done, n * (n - 1) / 2);
    }
  }

  void measure(Range first, Range second, Scratch& scratch) {
    Centers& centers = *scratch.centers;
    centers.clear();
    for (Int j = second.begin; j < second.end; ++j) centers.add_row(sorted_.row[j]);
    const Int stride = centers.table_stride();
    // A chunk that meets itself has each pair in its table twice, so only the table's rows count.
    const bool same_chunk = first.begin == second.begin;
    double* column_sums = same_chunk ? scratch.unused_sums.data() : &running_[second.begin];
    const auto add_distances = kernels<double>().add_distances;

    for (Int top = first.begin; top < first.end; top += kStripRows) {
      const Range strip{top, std::min(first.end, top + kStripRows)};
      centers.table(&sorted_.row[top], strip.size(), scratch.squares.get());
      for_each_cluster(strip, [&](Range rows) {
        const double* squares = scratch.squares.get() + (rows.begin - top) * stride;
        for_each_cluster(second, [&](Range columns) {
          const Int left = columns.begin - second.begin;
          add_distances(squares + left, stride, take_roots_,
                        {rows.size(), &sorted_.share[rows.begin], &running_[rows.begin]},
                        {columns.size(), &sorted_.share[columns.begin], column_sums + left});
          finish_if_cluster_ends(rows, columns);
        });
        if (!same_chunk) finish_if_cluster_ends(second, rows);
      });
    }
  }

  // Calls visitor(part) on each part of `range` that lies within one cluster, in order.
  template <class Visitor>
  void for_each_cluster(Range range, Visitor&& visitor) const {
    for (Int begin = range.begin; begin < range.end; begin = sorted_.cluster_end[begin])
      visitor(Range{begin, std::min(range.end, sorted_.cluster_end[begin])});
  }

  // If `met` is the last part of its cluster, the running sums of `rows` are now their mean
  // distances to that cluster.
  void finish_if_cluster_ends(Range rows, Range met) {
    if (met.end != sorted_.cluster_end[met.begin] || !sorted_.cluster_has_weight[met.begin]) return;
    for (Int i = rows.begin; i < rows.end; ++i) {
      if (sorted_.cluster_end[i] == met.end) {
        own_[i] = running_[i];
      } else {
        nearest_[i] = std::min(nearest_[i], running_[i]);
      }
      running_[i] = 0;
    }
  }

  const Rows& rows_;
  const RowsByLabel& sorted_;
  const bool take_roots_;
  const Int chunk_rows_;
  std::vector<double> running_;  // Share times distance, over the cluster that a row is meeting.
  std::vector<double> own_, nearest_;
};

// Distances below this may have lost digits when they were squared.
constexpr double kLeastTrustedDistance = 1e-140;

// Whether two rows might differ by less than that. Only tiny numbers can lie so close together.
inline bool has_tiny_entries(const Rows& rows) {
  constexpr double kLimit = kLeastTrustedDistance / std::numeric_limits<double>::epsilon();
  bool found = false;
  for (Int row = 0; row < rows.size(); ++row) {
    visit_stored(rows, row, [&](auto* entries, Int n) {
      for (Int j = 0; j < n && !found; ++j)
        found = entries[j] != 0 && std::abs(static_cast<double>(entries[j])) < kLimit;
    });
  }
  return found;
}

template <class>
std::vector<double> silhouette_scores(const MatrixView& matrix, const Int* labels,
                                      const DataOptions& data, bool squared,
                                      const Control& control) {
  const Rows rows(matrix, nullptr, data.metric);
  const Int n = rows.size();
  check_array(labels, n, "labels");
  const RowsByLabel sorted(labels, RowWeights(data.weights, n), n);
  measure_norms(rows, control);  // Refuses NaN, and values whose squares would overflow.
  const MeanDistances means(rows, sorted, squared, control);

  std::vector<double> scores(n);
  double least_divisor = kInfinity;
  for (Int i = 0; i < n; ++i) {
    if (sorted.share_of_others[i] == 0) continue;
    const double within = means.to_own_cluster(i) / sorted.share_of_others[i];
    const double between = means.to_nearest_cluster(i), divisor = std::max(within, between);
    if (divisor > 0) scores[sorted.row[i]] = (between - within) / divisor;
    least_divisor = std::min(least_divisor, divisor);
  }
  const bool may_have_vanished =
      least_divisor < kLeastTrustedDistance && data.metric == Metric::euclidean;
  if (may_have_vanished && has_tiny_entries(rows)) refuse_underflow();
  return scores;
}

}  // namespace qikpp::detail
