// The state of a stream, and what Stream and the bindings call on it. Under QIKPP_COMPILED only
// these declarations are read, and the library holds the rest.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <memory>
#include <vector>

#include "qikpp/clustering.hpp"
#include "qikpp/detail/streaming/row_buffer.hpp"

namespace qikpp::detail {

// Points never change once they are held. So a copy of a state is cheap, and a change is made on a
// copy, which an error throws away.
struct StreamState {
  struct Part {
    Int level;  // The most reductions that any of its rows has been through.
    std::shared_ptr<const Summary> points;
  };

  Int n_clusters, size;
  Metric metric;
  std::uint64_t seed;

  Layout layout;                // It holds every batch so far.
  RowBuffer buffer;             // Up to `size` rows as they came.
  std::vector<Part> summaries;  // Means of all earlier rows.
  Int n_rows = 0, reductions = 0;
  // Totals over all rows: of their stored entries, weights and squared lengths.
  double entries = 0, weight = 0, squares = 0;
  double scatter = 0;  // What the rows cost beyond their means.
};

using Parts = std::vector<StreamState::Part>;

// Its rows have been through no reduction, so they are of level 0.
inline Parts parts_of(const RowBuffer& buffer) {
  Parts parts;
  for (const RowBuffer::Part& points : buffer.parts()) parts.push_back({0, points});
  return parts;
}

// Everything that a stream holds, with the buffer last.
inline Parts parts_of(const StreamState& state) {
  Parts parts = state.summaries;
  for (const StreamState::Part& part : parts_of(state.buffer)) parts.push_back(part);
  return parts;
}

// False if a squared distance or a cost might overflow. No squared distance is above 4 * squares,
// and the passes ask for a margin beyond that.
inline bool totals_in_range(const StreamState& state) {
  constexpr double kMargin = 4 * 16;
  return std::isfinite(kMargin * std::max(state.weight, 1.0) * std::max(state.squares, 1.0));
}

// Centers are dense, and a single one with more columns than this would fit in no address space.
constexpr Int kMostStreamColumns = Int{1} << 48;

// A `size` of 0 stands for the default.
template <class = void>
StreamState empty_stream(Int n_clusters, Int size, Metric metric, std::uint64_t seed);

template <class = void>
StreamState with_batch(StreamState state, const MatrixView& batch, const double* weights,
                       const Control& control);

template <class = void>
StreamState with_stream(StreamState state, const StreamState& other, const Control& control);

// Column j of the result is column order[j] of the stream.
template <class = void>
StreamState with_columns(StreamState state, const std::vector<Int>& order, const Control& control);

template <class = void>
Clustering fit_stream(StreamState state, Int k, const KMeansOptions& options,
                      const Control& control);

// What partial_fit carries from one batch to the next, besides its stream.
struct RunningFit {
  MatrixView centers;           // It is given dense, and may come back sparse.
  std::vector<double> weights;  // Of each cluster.
  double cost_until_refit = 0;  // What further batches may cost before all is fitted again.
};

// Brings the centers up to date with a batch, which `state` must already hold.
template <class = void>
RunningFit partial_fit(const StreamState& state, const RunningFit& before, const MatrixView& batch,
                       const double* weights, std::uint64_t seed, const Control& control);

}  // namespace qikpp::detail

#ifndef QIKPP_COMPILED
#include "qikpp/detail/streaming/partial_fit.hpp"
#endif
