// Builds a stream again from what was saved of it, which is not trusted.
#pragma once

#include <cmath>
#include <limits>
#include <memory>

#include "qikpp/detail/streaming/entry_points.hpp"

namespace qikpp::detail {

inline void restore_totals(StreamState& state, Int reductions, double entries, double weight,
                           double squares, double scatter) {
  for (double total : {static_cast<double>(reductions), entries, weight, squares, scatter}) {
    if (!(total >= 0 && total < kInfinity)) refuse("one of its totals is ", total);
  }
  state.reductions = reductions;
  state.entries = entries;
  state.weight = weight;
  state.squares = squares;
  state.scatter = scatter;
  if (!totals_in_range(state) || reductions > std::numeric_limits<Int>::max() / 2)
    refuse("its totals are too large");
  if (scatter > 4 * std::max(weight, 1.0) * std::max(squares, 1.0))
    refuse("its scatter of ", scatter, " is more than its rows can have");
}

// It follows restore_totals. `weights` and `counts` have an entry for each point.
inline void restore_part(StreamState& state, Int level, const MatrixView& matrix,
                         const double* weights, const Int* counts) {
  constexpr Int kHighestLevel = 64;  // No stream has rows enough for more.
  if (matrix.cols > kMostStreamColumns) refuse("it has ", matrix.cols, " columns");
  const Rows rows(matrix, weights, Metric::euclidean);
  if (level < 0 || level > kHighestLevel) refuse("it has a part of level ", level);
  if (rows.size() == 0) refuse("it has an empty part");
  for (Int row = 0; row < rows.size(); ++row) {
    visit_stored(rows, row, [&](auto* entries, Int n) {
      check_entries(entries, n, state.metric, "a part", row);
    });
    if (counts[row] < 1 || counts[row] > std::numeric_limits<Int>::max() - state.n_rows)
      refuse("one of its points stands for ", counts[row], " rows");
    if (rows.weight(row) > 2 * state.weight) refuse("one of its points outweighs all its rows");
    state.n_rows += counts[row];
  }
  state.layout = state.layout.widened(Layout::of(matrix));
  const auto points = std::make_shared<Summary>(Layout::of(matrix));
  points->reserve(static_cast<Int>(rows.size() * rows.entries_per_row()));
  points->add_rows(rows, 0, rows.size(), counts);
  level == 0 ? state.buffer.push_back(points) : state.summaries.push_back({level, points});
  if (state.buffer.size() > state.size) refuse("its buffer has more rows than its size");
}

}  // namespace qikpp::detail
