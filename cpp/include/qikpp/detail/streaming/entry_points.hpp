// The state of a stream, and what Stream and the bindings call on it. Under QIKPP_COMPILED only
// these declarations are read, and the library holds the rest.
#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "qikpp/clustering.hpp"
#include "qikpp/detail/streaming/summary.hpp"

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
  std::vector<Part> buffer;     // Up to `size` rows as they came, at level 0.
  std::vector<Part> summaries;  // Means of all earlier rows.
  Int n_rows = 0, reductions = 0;
  // Totals over all rows: of their stored entries, weights and squared lengths.
  double entries = 0, weight = 0, squares = 0;
  double scatter = 0;  // What the rows cost beyond their means.
};

using Parts = std::vector<StreamState::Part>;

inline Int points_in(const Parts& parts) {
  Int count = 0;
  for (const auto& part : parts) count += part.points->size();
  return count;
}

// A `size` of 0 stands for the default.
template <class = void>
StreamState empty_stream(Int n_clusters, Int size, Metric metric, std::uint64_t seed);

template <class = void>
StreamState with_batch(StreamState state, const MatrixView& batch, const double* weights,
                       const Control& control);

template <class = void>
StreamState with_stream(StreamState state, const StreamState& other, const Control& control);

struct StreamFit {
  Clustering clustering;
  std::vector<double> weights;  // Of each cluster, if there are sizes.
};
template <class = void>
StreamFit fit_stream(StreamState state, Int k, const KMeansOptions& options,
                     const Control& control);

}  // namespace qikpp::detail

#ifndef QIKPP_COMPILED
#include "qikpp/detail/streaming/fit_stream.hpp"
#endif
