// What one block of a distributed data set proposes in a round.
//
// Each row arrives again and again, as a Poisson process of rate weight * D^2. The next row to
// arrive is then a D^2 draw from the whole data set, and no block needs another's total for that.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "qikpp/detail/rows/norm_tree.hpp"
#include "qikpp/detail/sampling/sampler.hpp"

namespace qikpp::detail {

// The first arrival of a row. The time is infinite if its rate underflowed.
struct Arrival {
  double time;
  Int row;
  double distance;

  bool operator<(const Arrival& other) const {
    return time < other.time || (time == other.time && row < other.row);
  }
};

// The wait for an event of this rate, from a share uniform in [0, 1).
inline double waiting_time(double share, double rate) {
  return rate > 0 ? -std::log1p(-share) / rate : kInfinity;
}

// The earliest `quota` of the arrivals that it is offered.
class EarliestArrivals {
 public:
  explicit EarliestArrivals(Int quota) : quota_(quota) {}

  bool full() const { return static_cast<Int>(heap_.size()) == quota_; }
  // No later arrival can be kept.
  double horizon() const { return full() ? heap_.front().time : kInfinity; }

  void offer(const Arrival& arrival) {
    if (full()) {
      if (!(arrival < heap_.front())) return;
      std::pop_heap(heap_.begin(), heap_.end());
      heap_.pop_back();
    }
    heap_.push_back(arrival);
    std::push_heap(heap_.begin(), heap_.end());
  }

  std::vector<Arrival> in_order() && {
    std::sort_heap(heap_.begin(), heap_.end());
    return std::move(heap_);
  }

 private:
  Int quota_;
  std::vector<Arrival> heap_;
};

// The first `quota` distinct rows to arrive, in order, or all that have weight and lie on no
// center. With no centers the rate is the weight. Checks the rows as it reads them.
//
// A row comes before the horizon only if its D^2 is above a threshold that is known beforehand, so
// most rows stop at the first block of centers. That is why no bounds are kept between rounds.
inline std::vector<Arrival> first_arrivals(const Centers& centers, Int quota, Random random,
                                           const Control& control) {
  const Rows& rows = centers.rows();
  const bool by_weight = centers.size() == 0;
  if (by_weight) measure_norms(rows, control);

  EarliestArrivals earliest(quota);
  for (Int first = 0; first < rows.size(); first += kTile) {
    if (first % (256 * kTile) == 0) control.check();
    const Int n = std::min(kTile, rows.size() - first);
    const double slowest = 1 / earliest.horizon();
    Probe probes[kTile];
    double shares[kTile];
    for (Int i = 0; i < n; ++i) {
      shares[i] = random.uniform();  // At most the wait at rate 1, and cheaper than a logarithm.
      const double threshold = rows.unweigh(first + i, shares[i] * slowest);
      probes[i] = {first + i, by_weight ? 1 : kInfinity, threshold, 0, 0};
    }
    if (!by_weight) centers.scan(probes, n);
    for (Int i = 0; i < n; ++i) {
      const Probe& probe = probes[i];
      if (probe.distance == kInfinity) refuse_values(rows, control);
      const double weight = rows.weight(probe.row), rate = weight * probe.distance;
      if (weight == 0) continue;
      if (!probe.alive()) {
        const bool vanished =
            !earliest.full() && probe.distance == 0 && !centers.equals(probe.row, probe.nearest);
        if (!vanished) continue;
      }
      if (rate > kHighestRate) refuse_overflow();
      earliest.offer({waiting_time(shares[i], rate), probe.row, probe.distance});
    }
  }
  return std::move(earliest).in_order();
}

}  // namespace qikpp::detail
