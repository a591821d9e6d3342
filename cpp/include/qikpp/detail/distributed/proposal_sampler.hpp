// The driver's half of a round: rejection sampling on the rows that the blocks sent.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "qikpp/detail/distributed/arrivals.hpp"
#include "qikpp/detail/seeding/greedy.hpp"
#include "qikpp/rejection_sampler.hpp"

namespace qikpp::detail {

// Every first arrival of the data set up to some time, in order; entry i belongs to row i.
struct Proposals {
  const double *times, *distances, *weights;
  Int size;
  // No row is missing. Otherwise the sample ends with, and includes, its last arrival: to stop
  // just short of an unseen row would favour the rows already seen.
  bool whole;

  // Each weight over the row's chance of being here, so that a sum over the sample estimates the
  // sum over the data. GainPool takes such sums on a short sample.
  std::vector<double> sample_weights() const {
    std::vector<double> scaled(weights, weights + size);
    for (Int i = 0; i < size && !whole; ++i)
      scaled[i] /= -std::expm1(-weights[i] * distances[i] * times[size - 1]);
    return scaled;
  }
};

// Plays all arrivals in order of time. Those after a row's first are made here, at the rate of the
// tightest bound known, so a far outlier takes one place in the sample and not all of them.
class ArrivalQueue {
 public:
  // The sample's distances are to the first `known` centers.
  ArrivalQueue(const Proposals& sample, Int known, std::uint64_t seed)
      : sample_(sample), rates_(sample.size), random_(seed) {
    rates_.fill(1, serial(),
                [](Int begin, Int end, double* out) { std::fill_n(out, end - begin, 0.0); });
    for (Int row = 0; row < sample.size; ++row)
      bounds_.push_back({row, sample.distances[row], -1, known, 0});
  }

  // Lines up the next kTile arrivals, or as many as are left, and returns their number.
  Int advance() {
    lined_up_.clear();
    while (static_cast<Int>(lined_up_.size()) < kTile && (sample_.whole || seen_ < sample_.size)) {
      const double fresh = seen_ < sample_.size ? sample_.times[seen_] : kInfinity;
      const double repeat = now_ + waiting_time(random_.uniform(), rates_.total());
      if (std::min(fresh, repeat) == kInfinity) break;
      now_ = std::min(fresh, repeat);
      const bool repeats = repeat < fresh;
      lined_up_.push_back(repeats ? rates_.sample(random_) : seen_++);
      if (!repeats) set_rate(lined_up_.back());
    }
    proposed_ = 0;
    return static_cast<Int>(lined_up_.size());
  }

  // Hands out what is lined up. The order matters, so this is for one thread only.
  void propose(Random*, Probe* probes, Int n) const {
    for (Int i = 0; i < n; ++i) probes[i] = bounds_[lined_up_[proposed_++]];
  }

  void tighten(const std::vector<Probe>& tries) {
    for (const Probe& probe : tries) {
      Probe& bound = bounds_[probe.row];
      bound.checked = std::max(bound.checked, probe.checked);
      bound.meet(probe.nearest, probe.distance);
      set_rate(probe.row);
    }
  }

 private:
  void set_rate(Int row) { rates_.set(row, sample_.weights[row] * bounds_[row].distance); }

  const Proposals& sample_;
  SumTree rates_;  // Zero until a row's first arrival.
  std::vector<Probe> bounds_;
  Random random_;
  std::vector<Int> lined_up_;
  mutable Int proposed_ = 0;
  Int seen_ = 0;
  double now_ = 0;
};

// Exact D^2 draws from the whole data set, for as long as the sample lasts.
class ProposalSampler final : public Sampler {
 public:
  // Thrown by draw(), whose false would mean that every row lies on a center.
  struct RanDry {};

  ProposalSampler(const Proposals& sample, Centers& centers, std::uint64_t seed,
                  const Control& control)
      : whole_(sample.whole),
        centers_(centers),
        control_{1, control.poll, nullptr},
        queue_(sample, centers.size(), seed_for(kWeightDraws, seed)),
        rejection_(seed_for(kTries, seed)) {}

  bool draw(Int count, Draws draws, std::vector<Probe>& out) override {
    while (count > 0) {
      if (used_ == static_cast<Int>(tries_.size()) && !next_batch()) {
        if (!whole_) throw RanDry{};
        confirm_covered(centers_, control_);
        return false;
      }
      const Taken taken = take_in_order(centers_, tries_.data() + used_, tries_.size() - used_,
                                        count, draws, [&](Probe& probe) { out.push_back(probe); });
      used_ += taken.tries;
      count -= taken.accepted;
      work_.tries += taken.tries;
      work_.distance_evaluations += taken.evaluations;
    }
    return true;
  }

  Work work() const override {
    Work work = work_;
    work.distance_evaluations += rejection_.evaluations();
    return work;
  }

 private:
  bool next_batch() {
    queue_.tighten(tries_);
    const Int n = queue_.advance();
    if (n == 0) return false;
    tries_ = rejection_.run(queue_, centers_, n, control_);
    used_ = 0;
    return true;
  }

  bool whole_;
  Centers& centers_;
  Control control_;
  ArrivalQueue queue_;
  RejectionSampler rejection_;
  std::vector<Probe> tries_;  // Kept between calls: a try that is thrown away wastes the sample.
  Int used_ = 0;
  Work work_;
};

// Adds up to `count` rows of the sample to `centers`, and returns them. It gives fewer if the
// sample runs dry or, for a whole sample, if no distinct row is left.
inline std::vector<Int> seed_from_proposals(const Proposals& sample, Centers& centers, Int count,
                                            Int trials, std::uint64_t seed,
                                            const Control& control) {
  ProposalSampler sampler(sample, centers, seed, control);
  std::vector<Int> chosen;
  std::vector<Probe> drawn;
  try {
    if (trials > 1) {
      add_greedily(sampler, centers, count, trials, chosen, control);
    } else {
      sampler.draw(count, Draws::become_centers, drawn);
    }
  } catch (const ProposalSampler::RanDry&) {
    // Arrivals have no memory, so the next round simply starts afresh.
  }
  for (const Probe& probe : drawn) chosen.push_back(probe.row);
  return chosen;
}

}  // namespace qikpp::detail
