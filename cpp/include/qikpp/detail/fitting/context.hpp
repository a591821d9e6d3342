// What the stages of a fit share, and what they hand to each other.
#pragma once

#include <algorithm>
#include <optional>
#include <vector>

#include "qikpp/clustering.hpp"
#include "qikpp/detail/fitting/plan.hpp"
#include "qikpp/detail/fitting/successors.hpp"
#include "qikpp/detail/lloyd/schedule.hpp"
#include "qikpp/detail/rows/norm_tree.hpp"
#include "qikpp/detail/search/frame.hpp"

namespace qikpp::detail {

// It serves all runs on one set of rows.
class FitContext {
 public:
  // `norms` may be null.
  FitContext(const Rows& rows, const NormTree* norms, Int k, const KMeansOptions& options,
             const Control& control)
      : rows(rows),
        frame(rows),
        k(k),
        fixed(options.fixed_centers.count),
        options(options),
        control(control),
        norms_(norms) {}

  const Rows& rows;
  const Frame frame;
  const Int k;
  const Int fixed;  // How many of the k centers, from the first on, do not move.
  const KMeansOptions& options;
  const Control& control;
  Int evaluations = 0;  // Distances from a row to a center, so far.

  // The first call may have to read all rows.
  const NormTree& norms() {
    if (!norms_) norms_ = &own_norms_.emplace(measure_norms(rows, control));
    return *norms_;
  }

  // `centers` are row-major, and must outlive the view.
  MatrixView as_matrix(const std::vector<double>& centers) const {
    return MatrixView::dense(centers.data(), centers.size() / rows.cols(), rows.cols());
  }

  // The clusters that have a row with weight under these labels, or a fixed center.
  std::vector<char> occupied(const std::vector<Label>& labels) const {
    std::vector<char> found(k);
    std::fill_n(found.begin(), fixed, true);
    for (Int row = 0; row < rows.size(); ++row) found[labels[row]] |= rows.weight(row) > 0;
    return found;
  }

 private:
  const NormTree* norms_;
  std::optional<NormTree> own_norms_;
};

struct Solution {
  FitPlan plan;  // As it has run, after any fallbacks.
  Outcome outcome;
  std::vector<double> centers;  // Row-major, and rounded as the caller gets them.
  Int occupied = 0;             // The clusters that have a row with weight, or a fixed center.
  std::vector<Label> labels;    // Empty if no stage has labelled the rows.
  bool labels_are_exact = false;
  double cost = 0;  // Of those labels.
  // Under size limits: by how much the labels miss them, which only row sizes can cause, and
  // Clustering::offsets.
  double violation = 0;
  std::vector<double> offsets;

  // Cluster c becomes the one that was order[c].
  void renumber(const std::vector<Int>& order) {
    centers = reordered(centers, order);
    if (!offsets.empty()) offsets = reordered(offsets, order);
    std::vector<Label> numbers(order.size());
    for (std::size_t c = 0; c < order.size(); ++c) numbers[order[c]] = static_cast<Label>(c);
    for (Label& label : labels) label = numbers[label];
  }
};

// For a few more iterations, of which the caller does not hear.
inline Schedule silent_iterations(Int count) {
  return {count, 0, true, [](Int, const auto&) {}};
}

}  // namespace qikpp::detail
