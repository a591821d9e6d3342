// Keeps centers up to date with a stream, batch by batch, for KMeans.partial_fit.
//
// For each batch there is a short fit in which the weighted centers stand for all earlier rows. Now
// and then, everything that the stream holds is fitted again. Both start from the present centers.
#pragma once

#include <algorithm>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "qikpp/detail/streaming/fit_stream.hpp"

namespace qikpp::detail {

struct MovedCenters {
  Summary centers;  // Each has the weight with which it stands for its rows.
  double cost;
  bool sketched = false;  // Whether the fit has run on fewer columns than the points have.
};

// The first round of the quick effort moves centers to where they are missing. The second moves
// rows between clusters too.
enum class Rounds { relocate = 1, relocate_and_reassign = 2 };

// A round or two of the quick effort from given centers, after which the clusters keep their
// numbers.
class CenterUpdate {
 public:
  CenterUpdate(Metric metric, std::uint64_t seed, const Control& control)
      : metric_(metric), seed_(seed), control_(control) {}

  // The points and the centers must both be sparse, or both be dense.
  MovedCenters run(const Summary& points, const Summary& centers, Rounds rounds) const {
    const Int most_cols = affordable_columns(points, centers.size());
    if (most_cols < points.layout().cols) return run_on_sketch(points, centers, most_cols);
    const Clustering found = fit_from(points, centers, rounds);
    const Int k = centers.size();
    std::vector<double> weights(k);
    for (Int i = 0; i < points.size(); ++i) weights[found.labels[i]] += points.weights()[i];
    Summary moved(points.layout());
    const auto matrix = MatrixView::dense(found.centers.data(), k, points.layout().cols);
    moved.add_rows({matrix, weights.data(), Metric::euclidean}, 0, k);
    return {std::move(moved), found.cost};
  }

 private:
  // A fit makes dozens of passes over its dense centers, which on wide sparse points would take far
  // longer than all else. So its centers may have only a share of the entries that the
  // points have, or of those that the full centers have, whichever is more.
  static Int affordable_columns(const Summary& points, Int k) {
    constexpr double kShareOfPoints = 0.25, kShareOfCenters = 1.0 / 32;
    constexpr Int kLeastColumns = 4096;  // Fewer would distort distances by more than about 2%.
    const Int cols = points.layout().cols;
    if (!points.layout().sparse) return cols;
    const double entries = std::max(kShareOfPoints * points.entries(), kShareOfCenters * k * cols);
    return std::max<Int>(kLeastColumns, static_cast<Int>(entries / k));
  }

  // The sketch decides only the labels. The centers are the means of the points themselves. It
  // always gets both rounds, which take little time there, and make up for the rarer refits.
  MovedCenters run_on_sketch(const Summary& given, const Summary& centers, Int most_cols) const {
    std::optional<Summary> unit;
    const Summary& points =
        metric_ == Metric::cosine ? unit.emplace(joined({&given}, metric_, control_)) : given;
    Random random(seed_);
    const ColumnSketch sketch(points, most_cols, random);
    const Clustering found =
        fit_from(sketch.apply(points, metric_, control_), sketch.apply(centers, metric_, control_),
                 Rounds::relocate_and_reassign);

    std::vector<std::vector<Int>> members(centers.size());
    for (Int i = 0; i < points.size(); ++i) {
      if (points.weights()[i] > 0) members[found.labels[i]].push_back(i);
    }
    const Rows rows = points.rows(), old_centers = centers.rows(metric_);
    CellMaker maker(rows, rows.cols());
    Summary moved(points.layout());
    moved.reserve(std::min(points.entries(), centers.size() * rows.cols()));
    for (Int c = 0; c < centers.size(); ++c) {
      poll_if_due(control_);
      if (members[c].empty()) {
        moved.add(SparseRow::of(old_centers, c), 0, 1);
        continue;
      }
      Cell cell = maker.make(std::move(members[c]));
      if (metric_ == Metric::cosine) make_directional(cell, points);
      cell.add_to(moved, 1);
    }
    return {std::move(moved), found.cost, true};
  }

  Clustering fit_from(const Summary& points, const Summary& centers, Rounds rounds) const {
    const Int k = centers.size(), d = centers.layout().cols;
    const Rows given = centers.rows();
    std::vector<double> start(k * d);
    for (Int c = 0; c < k; ++c) copy_row(given, c, &start[c * d]);
    KMeansOptions options;
    options.effort = Effort::quick;
    options.initial_centers = {start.data(), k};
    options.max_iter = static_cast<Int>(rounds);
    options.seed = seed_;
    options.approximate_labels = true;
    return fit(points.rows(metric_), nullptr, nullptr, k, options, control_);
  }

  const Metric metric_;
  const std::uint64_t seed_;
  const Control& control_;
};

template <class>
RunningFit partial_fit(const StreamState& state, const RunningFit& before, const MatrixView& batch,
                       const double* weights, std::uint64_t seed, const Control& control) {
  // All is fitted again each time the cost has grown by this share. That happens ever more rarely
  // while the rows stay alike, and soon when they change. Wide sparse rows wait longer: their
  // refits take the time of many batches, and most of their cost is beyond the reach of any center.
  constexpr double kGrowthBetweenRefits = 0.25, kGrowthBetweenSketchedRefits = 1;

  const Int k = state.n_clusters;
  if (before.centers.rows != k || before.centers.cols != state.layout.cols ||
      static_cast<Int>(before.weights.size()) != k)
    refuse("the centers do not match the stream of earlier rows; call fit to start afresh");
  const Rows old_centers(before.centers, before.weights.data(), Metric::euclidean);
  const Rows rows(batch, weights, Metric::euclidean);
  Summary centers(state.layout.widened(Layout::of(before.centers)));
  centers.add_rows(old_centers, 0, k, nullptr, control);
  const Rows held = centers.rows();
  for (Int c = 0; c < k; ++c) {
    visit_stored(held, c, [&](auto* entries, Int n) {
      check_entries(entries, n, state.metric, "the centers", c);
    });
  }
  Summary latest(centers.layout());
  latest.reserve(centers.entries() + static_cast<Int>(rows.size() * rows.entries_per_row()));
  latest = centers;
  latest.add_rows(rows, 0, rows.size(), nullptr, control);

  const CenterUpdate update(state.metric, seed, control);
  MovedCenters moved = update.run(latest, centers, Rounds::relocate);
  double cost_until_refit = before.cost_until_refit - moved.cost;
  if (cost_until_refit < 0) {
    moved =
        update.run(points_to_fit(state, k, control), moved.centers, Rounds::relocate_and_reassign);
    const double growth = moved.sketched ? kGrowthBetweenSketchedRefits : kGrowthBetweenRefits;
    cost_until_refit = growth * (moved.cost + state.scatter);
  }
  const auto kept = std::make_shared<Summary>(std::move(moved.centers));
  RunningFit after{kept->matrix(), kept->weights(), cost_until_refit};
  after.centers.owner = kept;
  return after;
}

}  // namespace qikpp::detail
