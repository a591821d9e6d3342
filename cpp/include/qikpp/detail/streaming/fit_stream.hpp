// A fit on the points that a stream holds.
#pragma once

#include <vector>

#include "qikpp/detail/streaming/levels.hpp"
#include "qikpp/detail/transport/limit_request.hpp"

namespace qikpp::detail {

// At least k points. Copies of a row share one mean, so some may have to be repeated.
inline Summary points_to_fit(const StreamState& state, Int k, const Control& control) {
  const Parts parts = parts_of(state);
  Summary points = joined(listed(parts), Metric::euclidean, control);
  const double no_weight = 0;
  const Int no_rows = 0;
  MatrixView first = parts[0].points->matrix();
  first.rows = 1;
  while (points.size() < k)
    points.add_rows(Rows(first, &no_weight, Metric::euclidean), 0, 1, &no_rows);
  return points;
}

template <class>
Clustering fit_stream(StreamState state, Int k, const KMeansOptions& options,
                      const Control& control) {
  if (k > state.n_clusters)
    refuse("n_clusters is ", k, ", but the stream was made for at most ", state.n_clusters);
  if (has_limits(options))
    refuse("a stream cannot keep size limits, since it does not hold every row");
  if (state.n_rows == 0) refuse("the stream has no rows");
  if (k > state.n_rows) refuse("n_clusters is ", k, ", but there are only ", state.n_rows, " rows");
  // Beside means, a long buffer adds little but time. From given centers, a fit is too short for a
  // reduction to pay.
  if (!state.summaries.empty() && state.buffer.size() > 2 * means_for_buffer(state) &&
      options.initial_centers.count == 0)
    summarise_buffer(state, {control.threads, control.poll, nullptr});

  const Summary points = points_to_fit(state, k, control);
  Clustering clustering = fit(points.rows(state.metric), nullptr, nullptr, k, options, control);
  if (!options.compute_labels) return clustering;
  clustering.cost += state.scatter;
  if (clustering.cost > 0 && clustering.cost < kSmallestTotal) refuse_underflow();
  clustering.sizes.assign(k, 0);
  for (Int point = 0; point < points.size(); ++point)
    clustering.sizes[clustering.labels[point]] += points.counts()[point];
  clustering.labels = {};
  return clustering;
}

}  // namespace qikpp::detail
