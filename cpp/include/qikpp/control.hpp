// What every long call accepts: a thread count and a way to report progress and be stopped.
#pragma once

#include <functional>

#include "qikpp/types.hpp"

namespace qikpp {

struct Control {
  // 0 or less stands for the default of thread_count(). Results never depend on this number.
  int threads = 0;
  // Called on the calling thread many times a second. Throw from it to abandon the call.
  std::function<void()> poll;
  // Called on the calling thread as (done, total). It may throw too.
  std::function<void(Int, Int)> progress;

  // Only for the calling thread. The body of a parallel loop uses detail::poll_if_due().
  void check() const {
    if (poll) poll();
  }
  void report(Int done, Int total) const {
    if (progress) progress(done, total);
  }
};

namespace detail {

inline Control serial() { return {1, nullptr, nullptr}; }

}  // namespace detail
}  // namespace qikpp
