// Bounds for rows of many columns: one for each group of centers, after Ding and others' Yinyang.
#pragma once

#include <algorithm>
#include <atomic>
#include <vector>

#include "qikpp/detail/lloyd/compact_order.hpp"
#include "qikpp/detail/lloyd/drift_history.hpp"
#include "qikpp/detail/lloyd/group_worker.hpp"

namespace qikpp::detail {

// A row keeps an upper bound for its own center, a lower bound for the runner-up, and a lower bound
// for the other centers of each group. Reading a row costs more than the arithmetic on it, and the
// runner-up's own bound spares most reads: it falls by that center's drift, not its group's
// largest.
class GroupBounds final : public LloydBounds {
 public:
  // The memory that a fit may take: the size of the data, or 256 MB if that is more. The bounds
  // get half of it, and the centers' old positions a quarter.
  static double allowed_bytes(const Rows& rows) {
    const Int entry_bytes = size_of(rows.element()) + (rows.sparse() ? 4 : 0);
    return std::max(rows.entries_per_row() * entry_bytes * rows.size(), 256e6);
  }

  // As many groups as pay for their upkeep, and as fit.
  static Int most_groups(const Rows& rows) {
    const double useful = std::max(16.0, rows.entries_per_row() * (rows.sparse() ? 2 : 0.5));
    const double fitting = allowed_bytes(rows) / 2 / sizeof(Stamped) / rows.size();
    return std::max<Int>(1, static_cast<Int>(std::min(useful, fitting)));
  }

  GroupBounds(Partition& partition, Int most_groups)
      : partition_(partition),
        rows_(partition.rows()),
        k_(partition.clusters()),
        groups_(k_, most_groups),
        bytes_(partition.frame(), rows_),
        search_(partition.frame(), partition.centers(), rows_, search_options(),
                partition.control()),
        table_(rows_.size(), groups_.count),
        history_(partition, allowed_bytes(rows_) / 4),
        workers_(partition.control()) {
    for (Int c = 0; c < k_; ++c)
      groups_.of_center[c] = static_cast<Label>(search_.slot_of(c) / (groups_.packs_each * kPack));
  }

  Int relabel(const std::vector<double>& drifts) override {
    // Early moves are large, so the way is tried again after 1, 2, 4, ... of them.
    if (passes_ > 0) (passes_ & (passes_ - 1)) == 0 ? search_.update(rows_) : search_.update();
    note_drifts(drifts);
    std::atomic<Int> pairs{0};
    parallel_for(rows_.size(), search_.piece_size(rows_, rows_.size()), search_.row_ns(rows_, k_),
                 partition_.control(), [&](Int begin, Int end, int thread) {
                   GroupWorker& worker =
                       workers_.get(thread, search_, thread, partition_, groups_, history_, table_);
                   pairs += passes_ == 0 ? worker.start(begin, end) : worker.advance(begin, end);
                 });
    ++passes_;
    return last_evaluations_ = pairs + search_.take_evaluations();
  }

  void forget(Int row) override {
    table_.state(row) = {kFloatInfinity, 0, partition_.labels()[row]};
    for (Int g = 0; g < groups_.count; ++g) table_.lower(row)[g * BoundTable::kRun] = 0;
  }

 private:
  SearchOptions search_options() {
    SearchOptions options;
    options.order = CompactOrder::of(partition_.frame(), partition_.centers(), rows_.size(),
                                     groups_.packs_each, partition_.control());
    options.rows = std::max<double>(kFewRows, rows_.size());  // Visits need packs.
    options.copy = &bytes_;
    return options;
  }

  void note_drifts(const std::vector<double>& drifts) {
    std::vector<float> framed(k_), coming(groups_.count);
    for (Int c = 0; c < k_; ++c) framed[c] = framed_drift(partition_.frame(), drifts[c]);
    history_.advance(framed);
    // A row that has been read may as well meet the groups whose bounds would soon fail. The fewer
    // packs a row now meets in an iteration, the more iterations ahead it pays to look.
    const double packs_met = (1.0 + last_evaluations_) / (kPack * rows_.size());
    const auto ahead = static_cast<float>(std::min(4.0, 1.5 / packs_met));
    std::fill(groups_.falls.begin(), groups_.falls.end(), 0.0f);
    for (Int c = 0; c < k_; ++c) {
      const Int g = groups_.of_center[c];
      float* falls = &groups_.falls[g * kStamps];
      for (int s = 0; s < kStamps; ++s) falls[s] = std::max(falls[s], history_.since(c)[s]);
      coming[g] = std::max(coming[g], ahead * framed[c]);
    }
    for (Int at = 0; at < groups_.count * kStamps; ++at) {
      const bool renewed = at % kStamps == history_.now();
      groups_.foreseen[at] = (renewed ? 0 : groups_.falls[at]) + coming[at / kStamps];
    }
  }

  Partition& partition_;
  const Rows& rows_;
  const Int k_;
  Groups groups_;
  ByteRows bytes_;
  Search search_;
  BoundTable table_;
  DriftHistory history_;
  PerThread<GroupWorker> workers_;
  Int passes_ = 0, last_evaluations_ = 0;
};

}  // namespace qikpp::detail
