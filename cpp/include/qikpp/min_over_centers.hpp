// Oversampling access to the distances from all rows to their nearest center.
#pragma once

#include <vector>

#include "qikpp/oversampled_distances.hpp"

namespace qikpp {

// A minimum is at most a mean, so the mean of the centers' bounds is a bound. To draw from it, pick
// a center by its total, then a row from that center's bound. All parts must share one norm tree.
class MinOverCenters {
 public:
  void add(const OversampledDistances& part) {
    totals_.reserve(size() + 1);
    parts_.push_back(part);
    totals_.grow(size());
    totals_.set(size() - 1, part.total());
    scales_ += part.scale_;
    offsets_ += part.offset_;
    if (!std::isfinite(totals_.total())) detail::refuse_overflow();
  }

  Int size() const { return static_cast<Int>(parts_.size()); }

  // O(1), since every part is affine in the row's norm.
  double bound(Int row) const {
    const OversampledDistances& any = parts_[0];
    return (scales_ * any.rows_->unweigh(row, (*any.norms_)[row]) + offsets_) / size();
  }
  double total() const { return totals_.total() / size(); }

  void propose(Random* streams, Probe* probes, Int n) const {
    for (Int i = 0; i < n; ++i) {
      parts_[totals_.sample(streams[i])].propose(streams + i, probes + i, 1);
      probes[i].distance = bound(probes[i].row);
    }
  }

 private:
  std::vector<OversampledDistances> parts_;
  detail::SumTree totals_;
  double scales_ = 0, offsets_ = 0;
};

}  // namespace qikpp
