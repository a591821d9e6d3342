// What the D^2 samplers have in common.
#pragma once

#include <algorithm>
#include <vector>

#include "qikpp/detail/base/random_seeds.hpp"
#include "qikpp/detail/probing/make_centers.hpp"
#include "qikpp/detail/search/label_rows.hpp"
#include "qikpp/seeding.hpp"

namespace qikpp::detail {

// Whether a draw becomes a center before the next is made.
enum class Draws { independent, become_centers };

// Draws from the D^2 distribution of a non-empty set of centers, to which others may add between
// calls.
class Sampler {
 public:
  virtual ~Sampler() = default;
  // Appends `count` accepted tries to `out`. Returns false, having appended fewer, once every row
  // with weight lies on a center.
  virtual bool draw(Int count, Draws draws, std::vector<Probe>& out) = 0;
  virtual Work work() const = 0;
};

// Refuses a draw that rests on a distance too small to have been computed well.
inline void check_draw(const Centers& centers, Int row, double distance) {
  if (distance < kTiny<double> || distance * centers.rows().weight(row) < kTiny<double>)
    refuse_underflow();
}

// Set-up checked the values, but not those of a mapped file, nor any written since.
inline void add_center(Centers& centers, Int row) {
  visit_stored(centers.rows(), row, [&](auto* entries, Int n) {
    check_entries(entries, n, centers.rows().metric(),
                  "the data, changed or damaged since it was indexed,", row);
  });
  centers.add_row(row);
}

inline double exact_cost(const Centers& centers, const Control& control) {
  return exact_cost(centers.rows(), centers.set(), control);
}

// For when all distances came out zero: makes sure that none of them underflowed.
inline void confirm_covered(const Centers& centers, const Control& control) {
  if (exact_cost(centers, control) != 0) refuse_underflow();
}

struct Taken {
  Int tries = 0;        // Tries gone through.
  Int accepted = 0;     // Those of them that were accepted.
  Int evaluations = 0;  // Distances to the centers that earlier tries became.
};

// The serial half of rejection sampling. Goes through scanned tries in order, until `count` are
// accepted. A try that was alive must also survive the centers that earlier tries became: its
// bound is still a bound, so the draw is still exact.
template <class Accept>
Taken take_in_order(Centers& centers, Probe* tries, Int n, Int count, Draws draws,
                    Accept&& accept) {
  Taken taken;
  for (; taken.tries < n && taken.accepted < count; ++taken.tries) {
    Probe& probe = tries[taken.tries];
    if (probe.alive() && probe.checked < centers.size())
      taken.evaluations += centers.scan(&probe, 1);
    if (!probe.alive()) continue;
    check_draw(centers, probe.row, probe.distance);
    if (draws == Draws::become_centers) add_center(centers, probe.row);
    ++taken.accepted;
    accept(probe);
  }
  return taken;
}

// Tries per accepted draw, lately. It sizes the batches, from counts alone.
class TryRate {
 public:
  double get() const { return std::max(1.0, tries_ / (accepted_ + 0.5)); }
  void record(Int tries, Int accepted) {
    tries_ = 0.7 * tries_ + tries;
    accepted_ = 0.7 * accepted_ + accepted;
  }
  // The rate is the total bound over the cost, so it follows the total.
  void scale(double factor) { tries_ *= factor; }
  Int batch(Int draws) const { return static_cast<Int>(std::clamp(draws * get(), 4.0, 16384.0)); }

 private:
  double tries_ = 0, accepted_ = 0;  // Counts in which older batches weigh less.
};

}  // namespace qikpp::detail
