// Bounds for rows of few columns, after Hamerly's, and Newling and Fleuret's Exponion.
#pragma once

#include <algorithm>
#include <vector>

#include "qikpp/detail/lloyd/bounds.hpp"

namespace qikpp::detail {

// With few columns, a bound for each group costs more than the distances that it saves. Here a row
// keeps one upper and one lower bound. When they overlap, it meets the ring of its center.
class RingBounds final : public LloydBounds {
 public:
  // The rings are found anew in each iteration, so they need many rows a center.
  static bool suit(const Rows& rows, Int clusters) {
    return Rings::packs_for(rows, clusters) > 0 && rows.size() >= Search::kRowsForGraph * clusters;
  }

  explicit RingBounds(Partition& partition)
      : partition_(partition),
        rows_(partition.rows()),
        labels_(partition.labels()),
        k_(partition.clusters()),
        search_(partition.frame(), partition.centers(), rows_, search_options(),
                partition.control()),
        summaries_(k_),
        states_(allocate<Bounds>(rows_.size())) {}

  Int relabel(const std::vector<double>& drifts) override {
    if (started_) {
      search_.update();
      summarise(drifts);
    }
    const double row_ns = started_ ? nanos::kRowOfPass : search_.row_ns(rows_, k_);
    parallel_for(rows_.size(), search_.piece_size(rows_, rows_.size()), row_ns,
                 partition_.control(), [&](Int begin, Int end, int thread) {
                   for (Int row = begin; row < end;) row = relabel_some(row, end, thread);
                 });
    started_ = true;
    return search_.take_evaluations();
  }

  void forget(Int row) override { states_[row] = {kFloatInfinity, 0}; }

 private:
  struct Bounds {
    float upper;  // On the distance to the row's own center.
    float lower;  // On those to all the others.
  };

  static SearchOptions search_options() {
    SearchOptions options;
    options.guesses = true;
    options.arithmetic = Arithmetic::differences;
    return options;
  }

  // All that a row needs to know of its center's ring, to keep its bounds true.
  struct Summary {
    float drift;         // Of this center.
    float others_drift;  // The largest among the other members.
    float gap, horizon;  // As Rings gives them.
  };

  void summarise(const std::vector<double>& drifts) {
    const Rings& rings = *search_.rings();
    for (Label c = 0; c < k_; ++c) {
      double others = 0;
      for (Int slot = 0; slot < rings.size(); ++slot) {
        const Label member = rings.member(c, slot);
        if (member != c) others = std::max(others, drifts[member]);
      }
      summaries_[c] = {framed_drift(partition_.frame(), drifts[c]),
                       framed_drift(partition_.frame(), others), rings.gap(c), rings.horizon(c)};
    }
  }

  // Loosens a row's bounds by the drifts. True if they still keep it where it is.
  bool advance(Int row) {
    const Summary ring = summaries_[labels_[row]];
    Bounds& state = states_[row];
    const float upper = (state.upper + ring.drift) * kRoundUp;
    const float carried = std::min(state.lower - ring.others_drift, ring.horizon - upper);
    const float lower = std::max(carried, ring.gap - upper) * kRoundDown;
    state = {upper, lower};
    return upper < lower;
  }

  // Goes through rows until a batch of them have overlapping bounds, and searches for those.
  // Returns the row to go on from.
  Int relabel_some(Int row, Int end, int thread) {
    constexpr Int kBatch = 256;
    Int open[kBatch] = {}, n = 0;
    for (; row < end && n < kBatch; ++row) {
      open[n] = row;  // It counts only if the row is open; a branch here would be random.
      n += !started_ || !advance(row);
    }
    Label guesses[kBatch];
    for (Int i = 0; i < n; ++i) guesses[i] = labels_[open[i]];
    Question question;
    question.guesses = started_ ? guesses : nullptr;
    const Answer* answers = search_.find(thread, rows_, open, n, question);
    for (Int i = 0; i < n; ++i) {
      labels_[open[i]] = answers[i].center();
      states_[open[i]] = {upper_root(answers[i].nearest[0].distance.high),
                          lower_root(answers[i].floor)};
    }
    return row;
  }

  Partition& partition_;
  const Rows& rows_;
  std::vector<Label>& labels_;
  const Int k_;
  Search search_;
  std::vector<Summary> summaries_;
  Buffer<Bounds> states_;
  bool started_ = false;
};

}  // namespace qikpp::detail
