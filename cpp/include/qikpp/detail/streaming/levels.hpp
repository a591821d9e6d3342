// How a stream takes rows in: through its buffer, and up the levels of its summaries.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <memory>
#include <vector>

#include "qikpp/detail/streaming/columns.hpp"
#include "qikpp/detail/streaming/entry_points.hpp"
#include "qikpp/detail/streaming/reduce.hpp"

namespace qikpp::detail {

// A full buffer is this many times as large as a summary. Fewer rows for each mean take longer to
// reduce and to fit, and more raise the cost.
constexpr Int kRowsForEachMean = 8;
// So many summaries of one level become one of the next.
constexpr Int kSummariesForEachMerge = 4;

inline std::vector<const Summary*> listed(const Parts& parts) {
  std::vector<const Summary*> found;
  for (const auto& part : parts) found.push_back(part.points.get());
  return found;
}

template <class>
StreamState empty_stream(Int n_clusters, Int size, Metric metric, std::uint64_t seed) {
  // With twenty means a center in each summary, a fit ends within about 1% of one on all rows.
  constexpr Int kDefaultMeansEach = 20, kLeastMeansEach = 2, kLeastDefaultSize = 16384;
  constexpr Int kMostClusters = Int{1} << 30;
  if (n_clusters < 1 || n_clusters > kMostClusters)
    refuse("n_clusters must be between 1 and ", kMostClusters, ", got ", n_clusters);
  if (metric != Metric::euclidean && metric != Metric::cosine) refuse("the metric is unknown");
  if (size == 0)
    size = std::max(kLeastDefaultSize, kDefaultMeansEach * kRowsForEachMean * n_clusters);
  constexpr Int kLeastRowsEach = kLeastMeansEach * kRowsForEachMean;
  if (size < kLeastRowsEach * n_clusters) {
    refuse("size must be at least ", kLeastRowsEach, " rows for each cluster, which is ",
           kLeastRowsEach * n_clusters, ", got ", size);
  }
  return {n_clusters, size, metric, seed, {}, {}, {}};
}

// Adds a summary of these parts, which are of one level. It lets go of them as soon as it can.
inline void summarise(StreamState& state, Parts parts, Int most_means, const Control& control) {
  // A mean of sparse rows would fill up with small entries. It keeps room for a few rows.
  constexpr double kLeastEntries = 512, kRowsOfEntries = 4;
  const double entries = std::max(kLeastEntries, kRowsOfEntries * state.entries / state.n_rows);
  const Int level = parts[0].level;
  // Merges are few, and their errors add up, so they are worth polishing.
  const ReductionGoal goal{state.n_clusters, most_means,
                           static_cast<Int>(std::min<double>(entries, state.layout.cols)),
                           level > 0};
  const Summary points = joined(listed(parts), state.metric, control);
  parts.clear();
  // The fit uses the seed itself, and its purposes are counted from the bottom.
  Random random(Random(~state.seed, state.reductions++)());
  Reduction reduction = reduce(points, goal, state.metric, random, control);
  state.scatter += reduction.scatter;
  state.summaries.push_back({level + 1, std::make_shared<Summary>(std::move(reduction.means))});
}

// A fit needs more means than one summary has, so the first few summaries are larger.
inline Int means_for_buffer(const StreamState& state) {
  const auto count = static_cast<Int>(state.summaries.size());
  return state.size / std::min(kRowsForEachMean, 2 * (count + 1));
}

inline void summarise_buffer(StreamState& state, const Control& control) {
  const Int most_means = means_for_buffer(state);
  Parts parts = parts_of(std::exchange(state.buffer, {}));
  summarise(state, std::move(parts), most_means, control);
}

// Merges summaries of one level, so that a row goes through a logarithmic number of reductions.
// It waits until they are too many, and takes the lowest level that it can: the heavy summaries at
// the top then stay several, and a fit never rests on the means of a single one.
inline void merge_summaries(StreamState& state, const Control& control) {
  constexpr Int kKeptAtTop = 7;
  const auto by_level = [](const auto& a, const auto& b) { return a.level < b.level; };
  for (Parts& all = state.summaries; !all.empty();) {
    std::stable_sort(all.begin(), all.end(), by_level);
    const Int room = kKeptAtTop + (kSummariesForEachMerge - 1) * all.back().level;
    if (static_cast<Int>(all.size()) <= room) return;
    auto first = all.begin();  // With more than `room`, some level has enough.
    while (first->level != first[kSummariesForEachMerge - 1].level) ++first;
    Parts merged(first, first + kSummariesForEachMerge);
    all.erase(first, first + kSummariesForEachMerge);
    summarise(state, std::move(merged), state.size / kRowsForEachMean, control);
  }
}

// The buffer is reduced only when it is full and another row comes, so the means do not depend on
// how the rows were cut into batches. The rows must have the Euclidean metric.
inline void take_rows(StreamState& state, const Rows& rows, const Control& control) {
  // A part with fewer entries is copied and extended, or tiny batches would make very many.
  constexpr Int kSmallPart = 1 << 12;
  const double entries_each = rows.entries_per_row();
  for (Int begin = 0; begin < rows.size();) {
    control.check();
    if (state.buffer.size() == state.size) {
      summarise_buffer(state, control);
      merge_summaries(state, control);
    }
    const Int count = std::min(rows.size() - begin, state.size - state.buffer.size());
    const Summary* last = state.buffer.last().get();
    const bool extends =
        last && last->layout() == state.layout && last->entries() + last->size() < kSmallPart;
    const auto part = std::make_shared<Summary>(extends ? *last : Summary(state.layout));
    part->reserve(part->entries() + static_cast<Int>(count * entries_each));
    part->add_rows(rows, begin, begin + count, nullptr, control);
    extends ? state.buffer.replace_last(part) : state.buffer.push_back(part);
    begin += count;
    control.report(begin, rows.size());
  }
}

// Counts rows that are about to be added, or refuses them. No later step may fail on their values,
// since by then they could not be taken out again.
inline void admit(StreamState& state, const StreamState& more, const char* name) {
  if (state.layout.cols > 0 && more.layout.cols != state.layout.cols)
    refuse(name, " has ", more.layout.cols, " columns, but the stream has ", state.layout.cols);
  if (more.layout.cols > kMostStreamColumns)
    refuse(name, " has ", more.layout.cols, " columns, which are too many for dense centers");
  if (more.n_rows == 0) return;
  if (more.n_rows > std::numeric_limits<Int>::max() - state.n_rows)
    refuse("the stream would have more rows than can be counted");
  state.layout = state.layout.widened(more.layout);
  state.n_rows += more.n_rows;
  state.entries += more.entries;
  state.weight += more.weight;
  state.squares += more.squares;
  if (!totals_in_range(state)) refuse_overflow();
}

template <class>
StreamState with_batch(StreamState state, const MatrixView& batch, const double* weights,
                       const Control& control) {
  const Rows rows(batch, weights, Metric::euclidean), measured(batch, nullptr, state.metric);
  StreamState more{};
  more.layout = Layout::of(batch);
  admit(state, more, "X");  // A wrong width is told before a wrong value.
  if (rows.size() == 0) return state;
  more.n_rows = rows.size();
  more.entries = rows.size() * rows.entries_per_row();
  more.weight = rows.total_weight();
  const std::vector<double> zero(rows.sparse() ? 0 : rows.cols());
  more.squares = NormTree::measure(measured, zero, control).masses.total();
  admit(state, more, "X");
  take_rows(state, rows, control);
  return state;
}

template <class>
StreamState with_stream(StreamState state, const StreamState& other, const Control& caller) {
  if (other.metric != state.metric) refuse("the two streams have different metrics");
  if (other.n_clusters < state.n_clusters) {
    refuse("the other stream was made for ", other.n_clusters, " clusters, and this one needs ",
           state.n_clusters);
  }
  if (other.n_rows == 0) return state;
  admit(state, other, "the other stream");
  const Control control{caller.threads, caller.poll, nullptr};
  state.scatter += other.scatter;
  state.summaries.insert(state.summaries.end(), other.summaries.begin(), other.summaries.end());
  merge_summaries(state, control);
  for (const auto& part : other.buffer.parts()) take_rows(state, part->rows(), control);
  return state;
}

template <class>
StreamState with_columns(StreamState state, const std::vector<Int>& order, const Control& control) {
  const std::vector<Int> all = consecutive(0, state.layout.cols);
  std::vector<Int> sorted = order;
  std::sort(sorted.begin(), sorted.end());
  if (sorted != all) refuse("the order must list each of the stream's columns once");
  const auto reorder = [&](const Summary& points) {
    return std::make_shared<Summary>(with_column_order(points, order, control));
  };
  for (StreamState::Part& part : state.summaries) part.points = reorder(*part.points);
  for (const auto& part : std::exchange(state.buffer, {}).parts())
    state.buffer.push_back(reorder(*part));
  return state;
}

}  // namespace qikpp::detail
