// Distances estimated from a sample of the coordinates.
#pragma once

#include <algorithm>
#include <atomic>
#include <cmath>
#include <deque>
#include <mutex>
#include <optional>
#include <vector>

#include "qikpp/detail/probing/centers.hpp"
#include "qikpp/detail/rows/norm_tree.hpp"

namespace qikpp::detail {

// With v and c measured from the origin and column j drawn by c's SQ tree, v[j] |c|^2 / c[j] has
// mean v.c and variance at most |v|^2 |c|^2. By Chebyshev, a mean of m such terms is within
// 4 |v| |c| / sqrt(m) with probability 15/16; the median of seven, with probability 1 - 5e-4.
// m doubles, in 20 stages at most, so an estimate is within 1 +- eps of the (unsquared) distance
// with probability 0.99.
//
// Each stage narrows an interval, and the estimate lies in all of them. Stopping when the interval
// excludes a threshold therefore decides just as the finished estimate would: the estimates are
// one fixed function of seed, row and center. Dense rows only.
class NoisyDistances final : public DistanceQuery {
 public:
  NoisyDistances(const NormTree& norms, const Centers& centers, double eps, std::uint64_t seed)
      : norms_(norms), centers_(centers), rows_(centers.rows()), eps_(eps), seed_(seed) {}

  // Catches up with the centers. `row` is the row that the newest of them was, if any.
  void sync(Int row = -1) {
    while (static_cast<Int>(samples_.size()) < centers_.size()) {
      const double squared_norm = centers_.squared_norm(samples_.size(), norms_.origin);
      samples_.emplace_back().norm = std::sqrt(squared_norm);
    }
    if (row >= 0) samples_.back().row = row;
  }

  Int scan(Probe* probes, Int n) const override {
    Int evaluated = 0, read = 0;
    for (Probe* probe = probes; probe < probes + n; ++probe) {
      const Subject subject = subject_of(probe->row, read);
      for (Int& c = probe->checked; c < centers_.size() && probe->alive(); ++c, ++evaluated) {
        probe->meet(c, estimate(subject, c, probe->threshold, read));
      }
    }
    read_ += read;
    return evaluated;
  }
  double distance_cost() const override {
    return std::min(nanos::noisy_distance(eps_), rows_.entries_per_row());
  }

  // The finished estimate, squared.
  double estimate(Int row, Int center) const {
    Int read = 0;
    return estimate(subject_of(row, read), center, std::nan(""), read);
  }
  Int coordinates_read() const { return read_; }

 private:
  static constexpr int kGroups = 7, kStages = 20;
  static constexpr double kDeviations = 4;
  static constexpr Int terms_after(int stage) { return stage < 0 ? 0 : Int{8} << stage; }

  struct Term {
    Int column;
    double origin, factor;
  };
  // One center's coordinates, drawn when a stage first needs them and then shared by all rows.
  struct CenterSample {
    double norm = 0;
    Int row = -1;
    std::vector<double> values;
    SumTree squares;
    std::once_flag drawn[kStages];
    std::vector<Term> terms[kStages];
  };
  struct Subject {
    Int row;
    double norm;
    std::vector<double> unit;  // Under cosine only, where the whole row has to be read.
  };

  Subject subject_of(Int row, Int& read) const {
    Subject subject{row, std::sqrt(rows_.unweigh(row, norms_.masses[row])), {}};
    if (rows_.metric() == Metric::cosine) subject.unit = row_values(rows_, row);
    read += static_cast<Int>(subject.unit.size());
    return subject;
  }

  const std::vector<Term>& terms(Int center, int stage) const {
    CenterSample& sample = samples_[center];
    std::call_once(sample.drawn[stage], [&] {
      if (stage == 0) {
        sample.values = centers_.point(center);
        sample.squares = SumTree(rows_.cols());
        sample.squares.fill(1, serial(), [&](Int begin, Int end, double* out) {
          for (Int j = begin; j < end; ++j) {
            sample.values[j] -= norms_.origin[j];
            *out++ = sample.values[j] * sample.values[j];
          }
        });
      }
      const Int n = kGroups * (terms_after(stage) - terms_after(stage - 1));
      Random random(seed_, center * kStages + stage);
      std::vector<double> targets(n);
      std::vector<Int> columns(n);
      for (double& target : targets) target = random.uniform() * sample.squares.total();
      sample.squares.find(targets.data(), n, columns.data());
      for (Int j : columns) {
        sample.terms[stage].push_back(
            {j, norms_.origin[j], sample.squares.total() / sample.values[j]});
      }
    });
    return sample.terms[stage];
  }

  void add_stage(const Subject& subject, Int center, int stage, double* sums) const {
    const std::vector<Term>& drawn = terms(center, stage);
    const auto add = [&](auto* row) {
      for (const Term* term = drawn.data(); term < drawn.data() + drawn.size();) {
        for (int g = 0; g < kGroups; ++g, ++term)
          sums[g] += (row[term->column] - term->origin) * term->factor;
      }
    };
    if (!subject.unit.empty()) return add(subject.unit.data());
    visit(rows_.element(), rows_.dense_row(subject.row), add);
  }

  // The estimate, or a value on the same side of `threshold`.
  double estimate(const Subject& subject, Int center, double threshold, Int& read) const {
    const CenterSample& sample = samples_[center];
    if (sample.row == subject.row) return 0;
    const double product = subject.norm * sample.norm;
    const double norms = subject.norm * subject.norm + sample.norm * sample.norm;
    const double slack = 2 * kRounding * norms;
    const double under = (1 - eps_) * (1 - eps_), over = (1 + eps_) * (1 + eps_);
    double low = std::max(0.0, norms - 2 * product - slack), high = norms + 2 * product + slack;
    double guess = norms, sums[kGroups] = {};
    for (int stage = 0; stage < kStages && product > kTiny<double>; ++stage) {
      if (high <= threshold || low > threshold) return high;
      if (under * high <= over * low) {
        return std::max({low, under * high, std::min({guess, high, over * low})});
      }
      // Even if the distance is `high`, reaching eps takes this many terms a group.
      const double needed = std::pow(4 * kDeviations * product / (high * (1 - under / over)), 2);
      const double m = static_cast<double>(terms_after(stage));
      if (kGroups * std::max(m, needed) > rows_.entries_per_row()) break;
      add_stage(subject, center, stage, sums);
      read += kGroups * (terms_after(stage) - terms_after(stage - 1));
      double sorted[kGroups];
      for (int g = 0; g < kGroups; ++g) sorted[g] = std::isfinite(sums[g]) ? sums[g] : 0;
      std::nth_element(sorted, sorted + kGroups / 2, sorted + kGroups);
      guess = norms - 2 * sorted[kGroups / 2] / m;
      const double error = 2 * kDeviations * product / std::sqrt(m) + slack;
      low = std::clamp(guess - error, low, high);
      high = std::clamp(guess + error, low, high);
    }
    const double exact = centers_.set().pair(rows_, subject.row, static_cast<Label>(center));
    read += rows_.cols();
    return std::clamp(exact, low, high);
  }

  const NormTree& norms_;
  const Centers& centers_;
  const Rows& rows_;
  double eps_;
  std::uint64_t seed_;
  mutable std::deque<CenterSample> samples_;
  mutable std::atomic<Int> read_{0};
};

}  // namespace qikpp::detail
