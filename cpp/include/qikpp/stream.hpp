// k-means in one pass, on rows that come in batches.
#pragma once

#include "qikpp/detail/base/system/hide_macros.hpp"

#include <cstdint>
#include <utility>

#include "qikpp/clustering.hpp"
#include "qikpp/control.hpp"
#include "qikpp/detail/streaming/entry_points.hpp"
#include "qikpp/matrix_view.hpp"

namespace qikpp {

struct StreamOptions {
  // The rows that are held as they came; at least 16 for each cluster. More lower the cost. 0
  // stands for 160 for each cluster, and at least 16,384.
  Int size = 0;
  Metric metric = Metric::euclidean;
  std::uint64_t seed = 0;  // Fixes the summaries, on any number of threads.
};

// Holds the latest rows, and weighted means in place of the earlier ones. Their number grows as
// `size` times the logarithm of the length.
//
// Bad input throws std::invalid_argument. A call that throws, for any reason, leaves the stream as
// it was. A copy is cheap, and independent. Const calls are safe from several threads.
class Stream {
 public:
  // It can be fitted with up to n_clusters centers.
  explicit Stream(Int n_clusters, const StreamOptions& options = {})
      : state_(detail::empty_stream(n_clusters, options.size, options.metric, options.seed)) {}

  Int n_clusters() const { return state_.n_clusters; }
  Int size() const { return state_.size; }
  Int n_rows() const { return state_.n_rows; }     // All that were added or merged.
  Int cols() const { return state_.layout.cols; }  // 0 while there are no rows.

  // Copies what it needs of the batch, which may be empty, and of any type and layout. `weights`
  // are as in DataOptions. Control::progress counts rows.
  void add(const MatrixView& batch, const double* weights = nullptr, const Control& control = {}) {
    state_ = detail::with_batch(state_, batch, weights, control);
  }

  // Adds the rows of a stream with the same metric and columns, and at least as many clusters.
  void merge(const Stream& other, const Control& control = {}) {
    state_ = detail::with_stream(state_, other.state_, control);
  }

  // Up to size() rows, this is qikpp::kmeans on them, less the labels. Beyond that it is
  // approximate: sizes and cost are those of giving each row the center nearest to its mean.
  Clustering kmeans(Int n_clusters, const KMeansOptions& options = {},
                    const Control& control = {}) const {
    return detail::fit_stream(state_, n_clusters, options, control);
  }

 private:
  detail::StreamState state_;
};

}  // namespace qikpp

#include "qikpp/detail/base/system/restore_macros.hpp"
