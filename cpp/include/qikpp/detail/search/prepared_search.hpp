// The part of the search that depends only on the centers, and that calls may share.
#pragma once

#include <algorithm>
#include <atomic>
#include <optional>
#include <stdexcept>
#include <utility>
#include <vector>

#include "qikpp/detail/base/per_thread.hpp"
#include "qikpp/detail/centers/make_table.hpp"
#include "qikpp/detail/search/searcher.hpp"

namespace qikpp::detail {

// What one call needs besides a PreparedSearch.
struct SearchScratch {
  explicit SearchScratch(const Control& control) : searchers(control) {}

  PerThread<Searcher> searchers;
  std::atomic<Int> evaluations{0};  // The distances evaluated so far.
};

// Holds the packs of a set of centers and their graph of neighbours, and answers one question: for
// this batch of rows, which are the nearest centers? question.hpp has the details. No answer
// depends on the thread that asks, or on earlier questions. Any number of calls may use it at once,
// each with its own scratch space.
class PreparedSearch {
 public:
  // `typical` rows choose the arithmetic. Questions may be about any others. The frame and the
  // centers must outlive the search.
  PreparedSearch(const Frame& frame, const CenterTable& centers, const Rows& typical,
                 SearchOptions options, const Control& control)
      : frame_(frame), centers_(centers), options_(std::move(options)), slots_(centers.size()) {
    const bool all_centers = options_.order.empty();
    if (all_centers) options_.order = first_labels(centers.size());
    if (options_.rows == 0) options_.rows = static_cast<double>(typical.size());
    for (Int slot = 0; slot < size(); ++slot)
      slots_[options_.order[slot]] = static_cast<Label>(slot);
    const bool may_have_graph = all_centers && options_.prices.empty() && !options_.lists &&
                                !typical.sparse() && options_.exact &&
                                (options_.arithmetic || options_.rows >= kRowsForGraph * size());
    const bool in_rings =
        options_.arithmetic.value_or(Arithmetic::differences) == Arithmetic::differences;
    ring_packs_ = may_have_graph && in_rings ? Rings::packs_for(typical, size()) : 0;
    const bool guessing = ring_packs_ > 0 && CenterTree::can_guess(typical) &&
                          size() >= kCentersForGuesses * ring_packs_;
    has_graph_ = guessing || (may_have_graph && options_.guesses);
    choose_arithmetic(typical, control);
    // Building a tree takes as long as a walk for every few centers.
    has_tree_ = !options_.lists && options_.prices.empty() && arithmetic() != Arithmetic::pairs &&
                options_.rows >= size() / 4 &&
                walks_pay(typical, size(), has_graph_ ? ring_size() : 1);
    follow_centers(guessing, control);
  }
  PreparedSearch(const PreparedSearch&) = delete;  // The packs point into it.

  const Frame& frame() const { return frame_; }
  const CenterTable& centers() const { return centers_; }
  Int size() const { return static_cast<Int>(options_.order.size()); }
  const SearchOptions& options() const { return options_; }
  Label slot_of(Int center) const { return slots_[center]; }
  Arithmetic arithmetic() const { return packs_->arithmetic(); }
  // Null unless there are guesses to confirm.
  const Rings* rings() const { return rings_ ? &*rings_ : nullptr; }

  // Rough nanoseconds to read a row and find its nearest among so many centers.
  double row_ns(const Rows& rows, Int centers) const {
    return nanos::kRankRow + rows.read_ns() +
           ceil_div(centers, kPack) * pack_ns(rows, arithmetic());
  }
  // How many rows to ask about at once: enough to share each pack, and few enough for the cache.
  Int batch_size(const Rows& rows) const {
    constexpr double kBatchBytes = 500e3;
    constexpr Int kMostBlocks = 10;
    const bool in_bytes = arithmetic() == Arithmetic::bytes && options_.copy;
    const double entry_bytes = rows.sparse() ? sizeof(float) + sizeof(Int)
                               : in_bytes    ? 1
                                             : sizeof(float);
    const auto fitting = static_cast<Int>(kBatchBytes / (1 + entry_bytes * rows.entries_per_row()));
    return std::clamp<Int>(fitting / kBlockRows, 1, kMostBlocks) * kBlockRows;
  }
  // The rows in a piece of a pass over `count`. It is long enough to be worth a thread, and short
  // enough for the threads to end together and for Ctrl-C to be heard.
  Int piece_size(const Rows& rows, Int count) const {
    constexpr Int kPieces = 32, kShortest = 192, kLongest = 16384;
    const auto between_polls = static_cast<Int>(2 * nanos::kBetweenPolls / row_ns(rows, size()));
    const Int length =
        std::clamp<Int>(between_polls, 1, std::clamp(count / kPieces, kShortest, kLongest));
    return ceil_div(length, kBlockRows) * kBlockRows;
  }

  // An answer for each of the n rows, valid until this thread asks again.
  const Answer* find(SearchScratch& scratch, int thread, const Rows& rows, const Int* numbers,
                     Int n, const Question& question = {}) const {
    if (!packs_->current())
      throw std::logic_error("the centers have moved since the search was updated");
    Searcher& searcher = scratch.searchers.get(thread, *packs_, slots_);
    const Answer* answers =
        searcher.find(rows, numbers, n, question, rings(), tree_ ? &*tree_ : nullptr);
    scratch.evaluations += searcher.evaluations();
    return answers;
  }

  // A hint that this row will soon be asked about.
  void expect(Int row) const {
    if (options_.copy && arithmetic() == Arithmetic::bytes) options_.copy->prefetch(row);
  }

  // A squared distance in the data's units, to within a few percent.
  double distance(const Rows& rows, Int row, const Candidate& found) const {
    if (found.distance.is_tight(kRoughly)) return found.distance.middle() * unit_ * unit_;
    return centers_.pair(rows, row, found.center);
  }

  // Shares the items [0, count) among the threads, and calls body(first, n, thread) on batches.
  template <class Body>
  void each_batch(const Rows& rows, Int count, const Control& control, Body&& body) const {
    const Int batch = batch_size(rows);
    parallel_for(count, piece_size(rows, count), row_ns(rows, size()), control,
                 [&](Int begin, Int end, int thread) {
                   for (Int first = begin; first < end; first += batch)
                     body(first, std::min(batch, end - first), thread);
                 });
  }

  // A graph takes as long to find as one row for each center, so it needs this many times as many.
  static constexpr Int kRowsForGraph = 16;

 protected:
  // For each of the points, its `length` nearest centers, or all if there are fewer.
  Neighbours neighbours(const MatrixView& matrix, Int length, const Control& control) {
    SearchScratch scratch(control);
    const Rows points(matrix, nullptr, Metric::euclidean);
    Neighbours found(points.size(), std::min(length, size()));
    Question question;
    question.count = found.length();
    question.measured = arithmetic() == Arithmetic::differences ? 0 : found.length();
    each_batch(points, points.size(), control, [&](Int first, Int n, int thread) {
      const Answer* answers =
          find(scratch, thread, points, consecutive(first, n).data(), n, question);
      for (Int i = 0; i < n; ++i) found.set(first + i, answers[i]);
    });
    own_evaluations_ += scratch.evaluations;
    return found;
  }

  // Follows the centers after they have moved. With `typical` rows, the arithmetic may change too.
  void update(const Rows* typical, const Control& control) {
    typical ? choose_arithmetic(*typical, control) : packs_->update(control);
    follow_centers(false, control);
  }

  Int own_evaluations_ = 0;  // The distances that were evaluated between centers.

 private:
  // For each pack of a ring: below so many centers, meeting them all is quicker than a guess.
  static constexpr Int kCentersForGuesses = 224;
  // With fewer columns, or fewer centers for each rounding of a row, bytes save less than they
  // take.
  static constexpr Int kColumnsForBytes = 48, kCentersForBytes = 96;
  // With fewer entries in all the centers, rounding a row and settling its rivals take longer than
  // bytes save.
  static constexpr Int kEntriesForBytes = 40000;
  // A trial takes so many rows. Where lists are expected, it makes one of so many centers.
  static constexpr Int kTrialRows = 24, kTrialList = 4096, kTypicalList = 192;

  Arithmetic quickest_arithmetic(const Rows& rows) const {
    if (options_.rows < kFewRows || centers_.stays_sparse() || (options_.lists && rows.sparse()))
      return Arithmetic::pairs;
    if (rows.sparse()) return Arithmetic::dots;
    if (rows.cols() <= Rings::kMostColumns || (ring_packs_ > 0 && has_graph_))
      return Arithmetic::differences;
    return bytes_pay(rows) ? Arithmetic::bytes : Arithmetic::dots;
  }

  bool bytes_pay(const Rows& rows) const {
    if (rows.cols() < kColumnsForBytes || rows.cols() > kMostByteColumns) return false;
    // A fit offers room for a copy, in which each row is rounded only once.
    if (options_.copy) return size() >= (ByteRows::suit(rows) ? 2 * kPack : kCentersForBytes);
    return size() >= kCentersForBytes && size() * rows.cols() >= kEntriesForBytes;
  }

  // Whether the rivals that this arithmetic leaves, on a sample, take longer than the next would.
  bool leaves_too_many(const Rows& rows) const {
    if (rows.sparse() || rows.positive() == 0 || arithmetic() >= Arithmetic::differences ||
        options_.rows < 8 * kTrialRows)
      return false;
    Random random(size());
    Int sample[kTrialRows];
    for (Int& row : sample) row = rows.sample(random);
    Searcher searcher(*packs_, slots_);
    Question question;
    const std::vector<Label> some(options_.order.begin(),
                                  options_.order.begin() + std::min(size(), kTrialList));
    if (options_.lists) question.among = &some;
    question.count = std::min(options_.listed, size());
    question.ordered = question.count > 1;
    searcher.find(rows, sample, kTrialRows, question, nullptr, nullptr);
    // A real list is short, but holds the same near centers.
    const Int packs = ceil_div(options_.lists ? std::min(size(), kTypicalList) : size(), kPack);
    // The centers of an ordered list are measured whatever the arithmetic.
    const Int rivals = searcher.settling() - (question.ordered ? kTrialRows * question.count : 0);
    return rivals * (nanos::kRival + pair_ns(rows)) >
           kTrialRows * packs * pack_ns(rows, arithmetic());
  }

  void choose_arithmetic(const Rows& typical, const Control& control) {
    const auto take = [&](Arithmetic arithmetic) {
      if (packs_ && packs_->arithmetic() == arithmetic) return packs_->update(control);
      packs_.emplace(frame_, centers_, options_, arithmetic, control);
    };
    // An arithmetic that has failed once is not tried again.
    take(options_.arithmetic.value_or(packs_ ? arithmetic() : quickest_arithmetic(typical)));
    while (!options_.arithmetic && leaves_too_many(typical))
      take(arithmetic() == Arithmetic::bytes ? Arithmetic::dots : Arithmetic::differences);
    if (arithmetic() == Arithmetic::bytes && options_.copy) options_.copy->fill(control);
  }

  Int ring_size() const { return std::max<Int>(1, ring_packs_ * kPack); }

  void follow_centers(bool guessing, const Control& control) {
    tree_.reset();
    rings_.reset();
    if (guessing || has_tree_) tree_.emplace(centers_, options_.order);
    if (has_graph_)
      rings_.emplace(*packs_, neighbours(centers_.matrix(), ring_size(), control), ring_packs_);
  }

  const Frame& frame_;
  const double unit_ = 1 / frame_.scale();
  const CenterTable& centers_;
  SearchOptions options_;
  std::vector<Label> slots_;
  bool has_graph_ = false, has_tree_ = false;
  Int ring_packs_ = 0;
  std::optional<Packs> packs_;
  std::optional<CenterTree> tree_;
  std::optional<Rings> rings_;
};

}  // namespace qikpp::detail
