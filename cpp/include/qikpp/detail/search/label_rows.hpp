// A pass that finds every row's nearest center: what `assign` and `cost` run on.
#pragma once

#include <algorithm>
#include <atomic>
#include <cmath>
#include <numeric>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "qikpp/detail/search/search.hpp"

namespace qikpp::detail {

// Where a pass writes. Any of them may be null.
template <class LabelType>
struct PassOutput {
  LabelType* labels = nullptr;  // One for each row,
  double* distances = nullptr;  // as are these.
  Int* evaluations = nullptr;   // Grows by the number of distances evaluated.
};

// The centers that are not copies of earlier ones. A copy is never the first of the nearest, yet
// every row near it would have to settle the tie.
inline std::vector<Label> distinct_centers(const CenterTable& centers) {
  std::vector<Label> distinct;
  std::unordered_map<std::size_t, Label> by_hash;
  for (Label c = 0; c < centers.size(); ++c) {
    const std::vector<double> point = centers.point(c);
    const std::string_view bytes(reinterpret_cast<const char*>(point.data()),
                                 point.size() * sizeof(double));
    const auto [first, is_new] = by_hash.emplace(std::hash<std::string_view>()(bytes), c);
    if (is_new || centers.point(first->second) != point) distinct.push_back(c);
  }
  return distinct;
}

// Returns the sum of weight times squared distance, added in an order that does not depend on the
// threads. It may have overflowed or vanished. `guesses` are as for label_rows.
template <class LabelType>
double label_by(const PreparedSearch& search, const Rows& rows, PassOutput<LabelType> out,
                const Control& control, const Label* guesses = nullptr) {
  SearchScratch scratch(control);
  const Int piece = search.piece_size(rows, rows.size());
  std::vector<double> sums(ceil_div(rows.size(), piece));
  search.each_batch(rows, rows.size(), control, [&](Int first, Int n, int thread) {
    const std::vector<Int> numbers = consecutive(first, n);
    Question question;
    question.guesses = guesses ? guesses + first : nullptr;
    const Answer* answers = search.find(scratch, thread, rows, numbers.data(), n, question);
    std::vector<Label> labels(n);
    for (Int i = 0; i < n; ++i) labels[i] = answers[i].center();
    std::vector<double> distances(n);
    search.centers().pairs(rows, numbers.data(), labels.data(), n, 1, distances.data());
    if (out.labels) std::copy_n(labels.data(), n, out.labels + first);
    if (out.distances) std::copy_n(distances.data(), n, out.distances + first);
    rows.weigh(first, first + n, distances.data());
    sums[first / piece] += std::accumulate(distances.begin(), distances.end(), 0.0);
  });
  if (out.evaluations) *out.evaluations += rows.size() + scratch.evaluations;
  return std::accumulate(sums.begin(), sums.end(), 0.0);
}

// The frame of the rows, unless that would leave most centers out of float's range.
inline Frame frame_for(const Rows& rows, const CenterTable& centers) {
  Frame frame(rows);
  if (rows.sparse() || rows.size() < kFewRows || frame.holds_most(centers)) return frame;
  return {centers, false};
}

// Prepares a search for these rows alone, and labels them as label_by does. Good `guesses`, one for
// each row, can save time; they may be `out.labels` itself.
template <class LabelType>
double label_rows(const Rows& rows, const CenterTable& centers, PassOutput<LabelType> out,
                  const Control& control, const Label* guesses = nullptr,
                  SearchOptions options = {}) {
  const Frame frame = frame_for(rows, centers);
  options.guesses = guesses != nullptr;
  // Looking for copies takes about as long as a few dozen dense rows do.
  constexpr Int kRowsForCopies = 4096;
  if (!rows.sparse() && rows.size() >= kRowsForCopies && options.order.empty() &&
      options.prices.empty()) {
    std::vector<Label> distinct = distinct_centers(centers);
    if (static_cast<Int>(distinct.size()) < centers.size()) options.order = std::move(distinct);
  }
  Search search(frame, centers, rows, std::move(options), control);
  if (out.evaluations) *out.evaluations += search.take_evaluations();
  return label_by(search, rows, out, control, guesses);
}

// Writes each row's `count` nearest centers in order, and their squared distances in double,
// without the prices.
inline void list_by(const PreparedSearch& search, const Rows& rows, Int count, Int* labels,
                    double* distances, const Control& control) {
  // Long lists take far longer than screening, so there are fewer of them between two polls.
  const double row_ns =
      search.row_ns(rows, search.size()) + count * 2 * (nanos::kRival + pair_ns(rows));
  const Int batch = std::clamp<Int>(nanos::kBetweenPolls / row_ns, 1, search.batch_size(rows));
  SearchScratch scratch(control);
  Question question;
  question.count = count;
  question.ordered = count > 1;
  parallel_for(rows.size(), batch, row_ns, control, [&](Int begin, Int end, int thread) {
    const std::vector<Int> numbers = consecutive(begin, end - begin);
    const Answer* answers =
        search.find(scratch, thread, rows, numbers.data(), end - begin, question);
    std::vector<Label> listed(count);
    for (Int row = begin; row < end; ++row) {
      for (Int i = 0; i < count; ++i) listed[i] = answers[row - begin].nearest[i].center;
      std::copy(listed.begin(), listed.end(), labels + row * count);
      exact_distances(search.centers(), rows, row, listed.data(), count, distances + row * count);
    }
  });
}

// Refuses a cost that double could not hold, and returns any other. `labels` are those that it is
// the cost of; null stands for the nearest centers.
inline double checked_cost(double cost, const Rows& rows, const CenterTable& centers,
                           const Label* labels, const Control& control) {
  if (!std::isfinite(cost)) refuse_overflow();
  if (cost >= kSmallestTotal) return cost;
  std::vector<Label> nearest(labels ? 0 : rows.size());
  if (!labels) label_rows<Label>(rows, centers, {nearest.data()}, control);
  // Only rows that lie on their centers may cost nothing.
  parallel_for(rows.size(), kTile, rows.read_ns() + pair_ns(rows), control,
               [&](Int begin, Int end, int) {
                 for (Int row = begin; row < end; ++row) {
                   if (rows.weight(row) > 0 &&
                       !centers.equals(rows, row, labels ? labels[row] : nearest[row]))
                     refuse_underflow();
                 }
               });
  return 0;
}

template <class = void>
double exact_cost(const Rows& rows, const CenterTable& centers, const Control& control) {
  if (centers.size() == 0) refuse("centers has no rows");
  return checked_cost(label_rows<Label>(rows, centers, {}, control), rows, centers, nullptr,
                      control);
}

}  // namespace qikpp::detail
