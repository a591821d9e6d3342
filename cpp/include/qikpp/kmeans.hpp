// A whole k-means clustering in one call.
#pragma once

#include "qikpp/detail/base/system/hide_macros.hpp"

#include "qikpp/clustering.hpp"
#include "qikpp/control.hpp"
#include "qikpp/detail/fitting/entry_points.hpp"
#include "qikpp/matrix_view.hpp"

namespace qikpp {

// Seeds, iterates and labels. The matrix is read in place. Under Metric::cosine the centers have
// unit length. The result is the same, bit for bit, on any number of threads.
//
// n_clusters must be between 1 and the number of rows, and some row must have weight. Bad input
// throws std::invalid_argument. Control::progress counts iterations.
inline Clustering kmeans(const MatrixView& matrix, Int n_clusters,
                         const KMeansOptions& options = {}, const DataOptions& data = {},
                         const Control& control = {}) {
  const detail::Rows rows(matrix, data.weights, data.metric);
  return detail::fit(rows, nullptr, nullptr, n_clusters, options, control);
}

}  // namespace qikpp

#include "qikpp/detail/base/system/restore_macros.hpp"
