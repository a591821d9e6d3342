// The default D^2 sampler: the paper's distribution, without its dependence on the aspect ratio.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <random>
#include <vector>

#include "qikpp/detail/probing/probe_search.hpp"
#include "qikpp/detail/sampling/patience.hpp"
#include "qikpp/detail/sampling/row_bounds.hpp"
#include "qikpp/detail/sampling/sampler.hpp"
#include "qikpp/oversampled_distances.hpp"
#include "qikpp/rejection_sampler.hpp"

namespace qikpp::detail {

// 1. Propose from the shared norm tree, bounded through the center nearest its origin.
// 2. Once failed tries have taken as long as copying the tree would, keep a private bound for each
//    row, and lower it whenever a try learns a distance.
// 3. When failed tries are going to take longer than a pass, refresh all bounds in one.
// The switches follow from counts, never from clocks or threads, so a seed fixes the result.
class AdaptiveSampler final : public Sampler {
 public:
  // `planned` is about how many draws will be asked for in all.
  AdaptiveSampler(const NormTree& norms, Centers& centers, double planned, std::uint64_t seed,
                  const Control& control, Patience patience = {})
      : norms_(norms),
        centers_(centers),
        rows_(centers.rows()),
        control_(control),
        patience_(patience),
        rejection_(seed_for(kTries, seed)),
        draws_left_(planned) {}

  bool draw(Int count, Draws draws, std::vector<Probe>& out) override {
    while (count > 0) {
      follow_centers();
      adapt(std::max<double>(draws_left_, count), draws == Draws::become_centers ? count : 0);
      if (total() == 0) {
        confirm_covered(centers_, control_);
        return false;
      }
      // Tries that become centers are checked against each other serially, so few share a batch.
      const Int wanted = draws == Draws::independent
                             ? count
                             : std::min({count, 1 + centers_.size() / 8, Int{128}});
      const Int n = std::min(rate_.batch(wanted), 16 + wanted + rows_.size() / 16);
      const Int accepted = run_batch(n, count, draws, out);
      count -= accepted;
      draws_left_ -= accepted;
      if (accepted > 0 && draws == Draws::become_centers)
        control_.report(out.size(), out.size() + count);
    }
    return true;
  }

  // The sum of 1 / total bound over all tries so far. While it grows by t, row i is drawn
  // t w(i) D^2(i) times on average.
  double exposure() const { return exposure_; }

  // Appends the independent draws of a further `exposure`. The number of tries is Poisson, so the
  // draws of each row are Poisson too.
  void draw_for(double exposure, Random& random, std::vector<Probe>& out) {
    while (exposure > 0) {
      follow_centers();
      adapt(draws_left_, 0);
      if (total() == 0) return;
      const double step = std::min(exposure, 4096 / total());
      const Int n = std::poisson_distribution<Int>(step * total())(random);
      if (n > 0) draws_left_ -= run_batch(n, n, Draws::independent, out);
      exposure -= step;
    }
  }

  Work work() const override {
    Work work = work_;
    work.distance_evaluations = evaluations();
    work.coordinates_read = static_cast<Int>(work.distance_evaluations * rows_.entries_per_row());
    return work;
  }

 private:
  double total() const { return bounds_ ? bounds_->total() : shared_->total(); }

  void follow_centers() {
    for (; !bounds_ && followed_ < centers_.size(); ++followed_) {
      const OversampledDistances bound(norms_, centers_, followed_,
                                       OversampledDistances::Split::tightest);
      if (shared_ && bound.total() >= total()) continue;
      shared_ = bound;
      anchor_ = followed_;
    }
  }

  Int evaluations() const { return work_.distance_evaluations + rejection_.evaluations(); }

  std::vector<Probe>& make_tries(Int n) {
    if (!search_ && ProbeSearch::suits(centers_)) search_.emplace(centers_, control_);
    const DistanceQuery& first = search_ ? static_cast<DistanceQuery&>(*search_) : centers_;
    std::vector<Probe>& tries = bounds_ ? rejection_.run(*bounds_, first, n, control_)
                                        : rejection_.run(*shared_, first, n, control_);
    if (search_) work_.distance_evaluations += search_->finish(tries);
    return tries;
  }

  Int run_batch(Int n, Int count, Draws draws, std::vector<Probe>& out) {
    const Int known = centers_.size(), evaluated = evaluations();
    std::vector<Probe>& tries = make_tries(n);
    const Int spent = evaluations() - evaluated;
    const Int alive =
        std::count_if(tries.begin(), tries.end(), [](auto& probe) { return probe.alive(); });
    const Taken taken = take_in_order(centers_, tries.data(), n, count, draws, [&](Probe& probe) {
      out.push_back(probe);
      if (draws == Draws::become_centers) probe.meet(centers_.size() - 1, 0);
    });
    work_.tries += taken.tries;
    exposure_ += taken.tries / total();
    work_.distance_evaluations += taken.evaluations;
    rate_.record(taken.tries, taken.accepted);

    // Accepted tries meet every center; the remaining distances are put down to the failures.
    const Int failed = taken.tries - taken.accepted;
    const Int needed = alive * (known - (bounds_ ? bounds_->common() : 0));
    const Int spare = std::max(n - alive, spent - needed);
    if (n > alive)
      failure_ns_ =
          nanos::kFailedTry + rows_.read_ns() + centers_.distance_ns() * spare / (n - alive);
    wasted_ns_ += failed * failure_ns_;
    failing_ns_ = taken.accepted > 0 ? 0 : failing_ns_ + failed * failure_ns_;
    failures_ += failed;
    if (bounds_) change_bounds([&] { bounds_->tighten(tries); });
    return taken.accepted;
  }

  // The tries for a draw, halfway through the centers that are left. The cost tends to fall as a
  // power of their number, so the rate is taken to go on rising as it has since the bounds were
  // exact, though no faster than that number.
  double coming_rate(Int centers_left) const {
    const auto now = static_cast<double>(centers_.size());
    const auto then = static_cast<double>(std::max<Int>(1, bounds_ ? bounds_->common() : 0));
    if (now <= then) return rate_.get();
    const double power = std::min(1.0, std::log(rate_.get()) / std::log(now / then));
    return rate_.get() * std::pow(1 + centers_left / (2 * now), power);
  }

  // Moves on to step 2 or makes a refresh, if that is now expected to save time.
  void adapt(double draws_left, Int centers_left) {
    const auto n = static_cast<double>(rows_.size());
    const Int unmet = centers_.size() - (bounds_ ? bounds_->common() : 0);
    const double pass_ns = n * RowBounds::refresh_ns(centers_, unmet, pruned_share_);
    const double refresh_ns = patience_.refresh * (nanos::kStartPass + pass_ns);
    const double copy_ns = patience_.tighten * (nanos::kStartPass + nanos::kCopyBound * n);
    const auto future_waste_ns = [&](double rate) { return draws_left * (rate - 1) * failure_ns_; };

    // Refreshing once failed tries have taken as long as a refresh at most doubles the time. There
    // are two reasons to do it sooner, each trusted after a sixteenth of that time:
    // - The remaining draws are going to waste more than a refresh. If they would waste several
    //   even at the present rate, that is trusted so many times sooner.
    // - Every recent try has failed, so the last center took away most of the cost. This counts
    //   only while few centers are unmet: only then would waiting lose to the textbook method.
    const bool overdue = wasted_ns_ >= refresh_ns;
    const double urgency = std::max(1.0, future_waste_ns(rate_.get()) / refresh_ns);
    const bool foreseen = urgency * wasted_ns_ >= refresh_ns / 16 &&
                          future_waste_ns(coming_rate(centers_left)) >= refresh_ns;
    const bool collapsed = unmet <= 16 && failing_ns_ >= refresh_ns / 16;
    if (unmet > 0 && (overdue || foreseen || collapsed)) {
      refresh();
    } else if (!bounds_ && failures_ * nanos::kFailedTry >= copy_ns) {
      change_bounds([&] { bounds_.emplace(norms_, centers_, anchor_).inherit(control_); });
    }
  }

  void refresh() {
    if (!bounds_) bounds_.emplace(norms_, centers_, anchor_);
    const RowBounds::Refreshed refreshed = bounds_->refresh(control_);
    if (!std::isfinite(total())) refuse_values(rows_, control_);
    work_.distance_evaluations += refreshed.evaluations;
    ++work_.refreshes;
    // Bounds are exact from here on, so later refreshes prune, whatever this one did.
    pruned_share_ = std::min(refreshed.share, 0.5);
    rate_ = {};
    wasted_ns_ = failing_ns_ = 0;
  }

  template <class Change>
  void change_bounds(Change&& change) {
    const double before = total();
    change();
    if (!std::isfinite(total())) refuse_overflow();
    rate_.scale(total() / before);
  }

  const NormTree& norms_;
  Centers& centers_;
  const Rows& rows_;
  const Control& control_;
  Patience patience_;
  RejectionSampler rejection_;
  double draws_left_;  // Draws that the caller is still expected to ask for.
  TryRate rate_;
  double exposure_ = 0;
  Work work_;

  std::optional<OversampledDistances> shared_;  // The bound of step 1.
  Int anchor_ = 0;                              // The center that it goes through.
  Int followed_ = 0;                            // Centers considered for that role so far.
  std::optional<RowBounds> bounds_;             // The bounds of steps 2 and 3.

  std::optional<ProbeSearch> search_;  // Once the centers are many.

  Int failures_ = 0;                       // Failed tries in the whole run.
  double failure_ns_ = nanos::kFailedTry;  // The time of one, in the last batch.
  double wasted_ns_ = 0;                   // The time of all of them since the last refresh.
  double failing_ns_ = 0;                  // The part of that since the last accepted try.
  double pruned_share_ = 1;                // The RowBounds::Refreshed::share to expect next.
};

}  // namespace qikpp::detail
