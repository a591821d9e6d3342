// Greedy seeding without passes over the data.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "qikpp/detail/probing/probe_search.hpp"
#include "qikpp/detail/sampling/sampler.hpp"
#include "qikpp/detail/seeding/gains.hpp"

namespace qikpp::detail {

// The number of candidates a step when the caller leaves it to the library: four times the
// customary 2 + ln k, in whole blocks of centers.
inline Int default_local_trials(Int n_clusters) {
  return 16 * std::lround((2 + std::log(static_cast<double>(n_clusters))) / 4);
}

// The rows on which candidates are scored: exact D^2 draws. A member that stays above its threshold
// when a center is added is still an exact draw. Small data is scored on all its rows.
class GainPool {
 public:
  GainPool(const Centers& centers, const Control& control)
      : centers_(centers), rows_(centers.rows()), control_(control), frame_(rows_) {}

  // Brings the members up to date with the centers, and replaces those that drop out.
  void update(Sampler& sampler) {
    // A center's gain shrinks like 1 / centers, so the pool that measures it grows with them.
    const Int size = 256 + 12 * centers_.size();
    if (!all_rows_ && 2 * size >= rows_.positive()) {
      all_rows_ = true;
      members_.clear();
      for (Int row = 0; row < rows_.size(); ++row) {
        if (rows_.weight(row) > 0) members_.push_back({row, kInfinity, 0, 0, 0});
      }
    }
    meet_new_centers();
    const auto dropped = [](const Probe& member) { return !member.alive(); };
    members_.erase(std::remove_if(members_.begin(), members_.end(), dropped), members_.end());
    if (!all_rows_)
      sampler.draw(size - static_cast<Int>(members_.size()), Draws::independent, members_);
  }

  // The places among `candidates` of up to `count` new centers; at least one.
  std::vector<Int> best(const std::vector<Probe>& candidates, Int count) {
    const Gains::Pool pool = all_rows_ ? Gains::Pool::all_rows : Gains::Pool::draws;
    Gains gains(frame_, rows_, candidates, members_, pool, control_);
    evaluations_ += gains.evaluations();
    return gains.best(count);
  }

  Int evaluations() const { return evaluations_; }

 private:
  void meet_new_centers() {
    constexpr Int kWorthASearch = 48;
    const Int first = members_.empty() ? centers_.size() : members_[0].checked,
              unmet = centers_.size() - first;
    if (unmet >= kWorthASearch && !rows_.sparse()) {
      Search search(frame_, centers_.set(), rows_,
                    among_centers(first, centers_.size(), members_.size()), control_);
      std::vector<Probe*> all;
      for (Probe& member : members_) all.push_back(&member);
      evaluations_ += meet_all(search, rows_, centers_.size(), all);
      return;
    }
    const double member_ns = nanos::kRowOfPass + rows_.read_ns() + unmet * centers_.distance_ns();
    parallel_for(members_.size(), kTile, member_ns, control_, [&](Int begin, Int end, int) {
      centers_.scan(members_.data() + begin, end - begin);
    });
    evaluations_ += unmet * static_cast<Int>(members_.size());
  }

  const Centers& centers_;
  const Rows& rows_;
  const Control& control_;
  const Frame frame_;
  std::vector<Probe> members_;
  bool all_rows_ = false;
  Int evaluations_ = 0;
};

// Adds centers until `chosen` holds `count` rows or none is left, each the best of `trials` exact
// D^2 draws. Returns the distances that scoring took.
//
// With `share_draws`, a step among many centers adds several, which are picked one by one from a
// common set of draws. Few of those compete for one place, so fewer draws a center do as well, and
// the pool is read once for all of them. The last steps stay single: they must find the last
// clusters that have no center.
inline Int add_greedily(Sampler& sampler, Centers& centers, Int count, Int trials,
                        std::vector<Int>& chosen, const Control& control,
                        bool share_draws = false) {
  static constexpr Int kDrawsPerCenter = 14, kFirstShared = 16;
  GainPool pool(centers, control);
  std::vector<Probe> drawn;
  while (static_cast<Int>(chosen.size()) < count) {
    Int step = std::min<Int>(centers.size() / 2, (count - chosen.size()) * 3 / 4);
    if (!share_draws || centers.size() < kFirstShared || step < 2) step = 1;
    const Int draws = step == 1 ? trials : ceil_div(trials + (step - 1) * kDrawsPerCenter, 32) * 32;
    drawn.clear();
    if (!sampler.draw(draws, Draws::independent, drawn)) break;
    pool.update(sampler);
    for (Int place : pool.best(drawn, step)) {
      // Gains are estimates, so a copy of a center that this step added may seem to have one.
      drawn[place].threshold = 0;
      centers.scan(&drawn[place], 1);
      if (!drawn[place].alive()) continue;
      chosen.push_back(drawn[place].row);
      add_center(centers, chosen.back());
      control.report(chosen.size(), count);
    }
  }
  return pool.evaluations();
}

}  // namespace qikpp::detail
