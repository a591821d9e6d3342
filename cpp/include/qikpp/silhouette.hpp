// How well each row fits its cluster: the silhouette of Rousseeuw (1987).
#pragma once

#include "qikpp/detail/base/system/hide_macros.hpp"

#include <vector>

#include "qikpp/detail/probing/entry_points.hpp"

#ifndef QIKPP_COMPILED
#include "qikpp/detail/probing/silhouette_scores.hpp"
#endif

namespace qikpp {

// For each row, (b - a) / max(a, b), where a is its mean distance to the other rows of its cluster
// and b is its least mean distance to another cluster. A row that is alone in its cluster gets 0.
// Exact, in O(N^2 d) time and O(N) memory. Control::progress counts pairs of rows.
//
// `labels` has any one value for each row, and must name at least two clusters that have weight.
// Distances are not squared. Under Metric::cosine they are one minus the cosine. A row of weight w
// counts as w copies, of which one is left out of its own a; if w is below one, the whole row is.
inline std::vector<double> silhouette_samples(const MatrixView& matrix, const Int* labels,
                                              const DataOptions& data = {},
                                              const Control& control = {}) {
  // Between unit vectors, the squared distance is twice one minus the cosine.
  const bool squared = data.metric == Metric::cosine;
  return detail::silhouette_scores(matrix, labels, data, squared, control);
}

}  // namespace qikpp

#include "qikpp/detail/base/system/restore_macros.hpp"
