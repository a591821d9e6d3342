// How far each center is from where it was in each of the last 16 iterations.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "qikpp/detail/lloyd/bounds.hpp"

namespace qikpp::detail {

// A center wanders, so its net displacement is well below the sum of its steps. Bounds that are
// loosened by the former last longer (Newling and Fleuret's "norm of sum"). An iteration is named
// by its stamp, which is its number modulo kStamps.
class DriftHistory {
 public:
  // Without room for the old positions, or where keeping them does not pay, steps are summed.
  DriftHistory(const Partition& partition, double spare_bytes)
      : partition_(partition),
        k_(partition.clusters()),
        d_(partition.rows().cols()),
        since_(k_ * kStamps) {
    const Rows& rows = partition.rows();
    const double bytes = 4.0 * kStamps * k_ * d_;
    if (bytes <= spare_bytes && bytes <= 1.0 * rows.entries_per_row() * rows.size())
      positions_ = allocate<float>(kStamps * k_ * d_);
  }

  int now() const { return static_cast<int>(iteration_ % kStamps); }
  // For each stamp, at least the center's distance from its position then, in the frame. The entry
  // for now() is that of the last time round.
  const float* since(Int center) const { return &since_[center * kStamps]; }

  // Starts an iteration. Each center has moved by at most its entry of `drifts`.
  void advance(const std::vector<float>& drifts) {
    const auto previous = static_cast<int>((iteration_ + kStamps) % kStamps);
    ++iteration_;
    const double center_ns = positions_ ? 0.3 * kStamps * d_ : 10;
    parallel_for(k_, 8, center_ns, partition_.control(), [&](Int begin, Int end, int) {
      std::vector<double> point(positions_ ? d_ : 0);
      std::vector<float> framed(point.size());
      for (Int c = begin; c < end; ++c) {
        float* since = &since_[c * kStamps];
        since[previous] = 0;
        for (int s = 0; s < kStamps && drifts[c] > 0; ++s)
          since[s] = (since[s] + drifts[c]) * kRoundUp;
        if (!positions_) continue;
        partition_.centers().get(c, point.data());
        const float norm = partition_.frame().place(point.data(), framed.data());
        if (drifts[c] > 0 && norm <= Frame::kFarRow) shorten(c, framed.data(), norm);
        std::copy(framed.begin(), framed.end(), position(c, now()));
      }
    });
  }

 private:
  float* position(Int center, int stamp) const {
    return positions_.get() + (center * kStamps + stamp) * d_;
  }

  void shorten(Int center, const float* point, float norm) {
    const auto known = static_cast<int>(std::min<Int>(iteration_, kStamps));
    const void* old[kStamps] = {};
    for (int s = 0; s < known; ++s) old[s] = position(center, s);
    double distances[kStamps];
    kernels<float>().to_point[static_cast<int>(Element::float32)](old, &point, known, d_,
                                                                  distances);
    // Both positions were rounded to float.
    const double rounding = 0x1p-22 * std::sqrt(norm) + std::sqrt(Frame::kUnderflow);
    float* since = &since_[center * kStamps];
    for (int s = 0; s < known; ++s)
      since[s] =
          std::min(since[s], static_cast<float>(std::sqrt(distances[s]) * kBoundMargin + rounding));
  }

  const Partition& partition_;
  const Int k_, d_;
  Int iteration_ = -1;
  std::vector<float> since_;
  Buffer<float> positions_;
};

}  // namespace qikpp::detail
