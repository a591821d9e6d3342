// Notices when threads lose more time than they save, as they do on a busy machine.
#pragma once

#include <algorithm>

namespace qikpp::detail {

// A parallel region ends only when all its threads have passed through it, and one that the system
// is not running holds it up for milliseconds. So each calling thread keeps an account of the time
// that regions have saved it. Once that is overdrawn it works alone for a while, for longer each
// time. This decides who runs a piece of work, and never what the result is.
class ThreadBudget {
 public:
  // All times are in nanoseconds.
  bool allows_threads(double now) const { return now >= alone_until_; }

  // A region that ended at `now` was quicker by `saved` than its work would have been on one
  // thread.
  void record(double saved, double now) {
    balance_ += saved;
    if (balance_ >= kMostBalance) {
      balance_ = kMostBalance;
      penalty_ = kFirstPenalty;
    } else if (balance_ < 0) {
      alone_until_ = now + std::min(penalty_ * (kAllowance - balance_), kLongestAlone);
      penalty_ = std::min(4 * penalty_, kHighestPenalty);
      balance_ = kAllowance;
    }
  }

 private:
  // The allowance pays for waking threads. The cap is enough to ride out a hiccup.
  static constexpr double kAllowance = 1e6, kMostBalance = 20e6, kLongestAlone = 2e9;
  // The time alone, as a multiple of the time lost.
  static constexpr double kFirstPenalty = 4, kHighestPenalty = 128;

  double balance_ = kAllowance, penalty_ = kFirstPenalty, alone_until_ = 0;
};

inline thread_local ThreadBudget thread_budget;

}  // namespace qikpp::detail
