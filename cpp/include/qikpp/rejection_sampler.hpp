// Rejection sampling, with the tries made in parallel.
#pragma once

#include "qikpp/detail/base/system/hide_macros.hpp"

#include <algorithm>
#include <atomic>
#include <vector>

#include "qikpp/detail/probing/centers.hpp"
#include "qikpp/detail/rows/row_tile.hpp"

namespace qikpp {

// A try draws a row in proportion to weight times any bound u >= D^2, and a threshold uniform in
// [0, u). It is accepted if D^2 is above the threshold, and is then an exact D^2 draw.
//
// Tries are numbered, and must be used in that order. Letting the first thread to succeed win would
// favour the rows that are quick to test.
class RejectionSampler {
 public:
  explicit RejectionSampler(std::uint64_t seed) : seed_(seed) {}

  // Makes the next n tries; the accepted ones are those still alive(). `proposal` is anything with
  // propose(streams, probes, n), and must give rows of the data that `distances` measures. The
  // result is valid until the next call.
  template <class Proposal>
  std::vector<Probe>& run(const Proposal& proposal, const DistanceQuery& distances, Int n,
                          const Control& control) {
    if (n < 0) detail::refuse("the number of tries must not be negative, got ", n);
    control.check();
    tries_.resize(n);
    if (n == 0) return tries_;
    std::atomic<Int> evaluated{0};
    const Int grain = std::clamp<Int>(n / 16 * 4, 4, detail::kTile);
    const double try_ns = detail::nanos::kTry + evaluations_per_try_ * distances.distance_cost();
    detail::parallel_for(n, grain, try_ns, control, [&](Int begin, Int end, int) {
      Random streams[detail::kTile];
      Probe* probes = tries_.data() + begin;
      for (Int i = 0; i < end - begin; ++i) streams[i] = Random(seed_, made_ + begin + i);
      proposal.propose(streams, probes, end - begin);
      for (Int i = 0; i < end - begin; ++i)
        probes[i].threshold = streams[i].uniform() * probes[i].distance;
      evaluated += distances.scan(probes, end - begin);
    });
    made_ += n;
    evaluations_ += evaluated;
    evaluations_per_try_ = static_cast<double>(evaluated) / n;
    return tries_;
  }

  Int evaluations() const { return evaluations_; }

 private:
  std::uint64_t seed_;
  Int made_ = 0, evaluations_ = 0;
  double evaluations_per_try_ = 1;
  std::vector<Probe> tries_;
};

}  // namespace qikpp

#include "qikpp/detail/base/system/restore_macros.hpp"
