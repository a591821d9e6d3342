// Oversampling access to the distances from all rows to one center.
#pragma once

#include "qikpp/detail/base/system/hide_macros.hpp"

#include <algorithm>
#include <cmath>

#include "qikpp/detail/probing/centers.hpp"
#include "qikpp/detail/rows/norm_tree.hpp"

namespace qikpp {

// For any t > 0, |v - c|^2 <= (1 + t) |v|^2 + (1 + 1/t) |c|^2. Drawing a row in proportion to
// weight times this bound is a mix of the norm tree and the distribution of the weights.
//
// Index::oversample makes one. It points into the index, so once that has changed, moved or gone,
// every call throws std::invalid_argument.
class OversampledDistances {
 public:
  // The paper takes t = 1; `tightest` is the t with the least total.
  enum class Split { even, tightest };

  OversampledDistances(const detail::NormTree& norms, const detail::Centers& centers, Int center,
                       Split split)
      : rows_(&centers.rows()),
        norms_(&norms.masses),
        made_at_(rows_->revision()),
        center_(center) {
    if (center < 0 || center >= centers.size())
      detail::refuse("center ", center, " is out of range for ", centers.size(), " centers");
    if (rows_->positive() == 0) detail::refuse("there is no row with a positive weight to draw");
    const double center_norm = centers.squared_norm(center, norms.origin);
    const double mean_norm = norms_->total() / rows_->total_weight();
    const bool even = split == Split::even || !(center_norm + mean_norm > 0);
    const double t = even ? 1 : std::clamp(std::sqrt(center_norm / mean_norm), 1e-3, 1e3);
    // Norms and distances are both rounded, and may have underflowed.
    scale_ = detail::kBoundMargin * (1 + t);
    offset_ = detail::kBoundMargin * (1 + 1 / t) * center_norm + scale_ * detail::kTiny<double>;
    if (!std::isfinite(total())) detail::refuse_overflow();
    if (total() >= detail::kSmallestTotal || rows_->total_weight() >= 1) return;
    if (center_norm + mean_norm > 0) detail::refuse_underflow();
    // Every row seems to lie on the center. A higher bound keeps the total from vanishing until the
    // tries have found out whether they do.
    offset_ /= rows_->total_weight();
  }

  // At least the distance from `row` to the center.
  double bound(Int row) const { return scale_ * squared_norm(row) + offset_; }
  // The sum of weight times bound.
  double total() const {
    check_current();
    return scale_ * norms_->total() + offset_ * rows_->total_weight();
  }

  // Sets each of n probes to a row drawn, with its own stream, in proportion to weight times bound.
  void propose(Random* streams, Probe* probes, Int n) const {
    check_current();
    detail::check_array(streams, n, "streams");
    detail::check_array(probes, n, "probes");
    for (Int first = 0; first < n; first += detail::kTile)
      propose_tile(streams + first, probes + first, std::min(detail::kTile, n - first));
  }

 private:
  friend class MinOverCenters;

  void check_current() const {
    if (!made_at_.current())
      detail::refuse("the index has changed since these bounds were made; call oversample again");
  }

  double squared_norm(Int row) const {
    check_current();
    if (row < 0 || row >= rows_->size())
      detail::refuse("row ", row, " is out of range for ", rows_->size(), " rows");
    return rows_->unweigh(row, (*norms_)[row]);
  }

  void propose_tile(Random* streams, Probe* probes, Int n) const {
    const double by_norm = scale_ * norms_->total() / total();
    double targets[detail::kTile];
    targets[0] = 0;  // Quiets a false warning from GCC.
    Int from_tree[detail::kTile], found[detail::kTile], count = 0;
    for (Int i = 0; i < n; ++i) {
      if (streams[i].uniform() < by_norm) {
        targets[count] = streams[i].uniform() * norms_->total();
        from_tree[count++] = i;
      } else {
        probes[i].row = rows_->sample(streams[i]);
        __builtin_prefetch(norms_->masses() + probes[i].row);
      }
    }
    norms_->find(targets, count, found);
    for (Int i = 0; i < count; ++i) probes[from_tree[i]].row = found[i];
    for (Int i = 0; i < n; ++i) probes[i] = {probes[i].row, bound(probes[i].row), 0, 0, center_};
  }

  const detail::Rows* rows_;
  const detail::SumTree* norms_;
  detail::Revision::Mark made_at_;
  Int center_;
  double scale_, offset_;  // A row's bound is scale_ times its squared norm, plus offset_.
};

}  // namespace qikpp

#include "qikpp/detail/base/system/restore_macros.hpp"
