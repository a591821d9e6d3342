// All threading in the library goes through parallel_for.
#pragma once

#include <algorithm>
#include <atomic>
#include <exception>
#include <mutex>

#include "qikpp/control.hpp"
#include "qikpp/detail/base/system/clocks.hpp"
#include "qikpp/detail/base/team.hpp"
#include "qikpp/detail/base/thread_budget.hpp"
#include "qikpp/detail/base/time_estimates.hpp"

namespace qikpp {

// The number of threads that a call with Control::threads == requested may use. By default that is
// OpenMP's limit or, without OpenMP, OMP_NUM_THREADS or the number of processors. Unless that
// variable is set, it is held to a container's CPU quota.
inline int thread_count(int requested = 0) {
  const detail::Team* team = detail::team;
  if (!team) return 1;
  return requested > 0 ? requested : team->default_size();
}

namespace detail {

inline Int ceil_div(Int a, Int b) { return (a + b - 1) / b; }

// The pieces of one loop. Threads claim them in ascending order, a run at a time.
class PieceQueue {
 public:
  using RunPiece = void (*)(void* body, Int piece, int thread);

  PieceQueue(Int pieces, double piece_ns, const Control& control, RunPiece run_piece, void* body)
      : pieces_(pieces),
        between_polls_(1 + static_cast<Int>(nanos::kBetweenPolls / piece_ns)),
        threads_(thread_count(control.threads)),
        short_(pieces * piece_ns < nanos::kShortLoop),
        control_(control),
        run_piece_(run_piece),
        body_(body) {}

  void run() {
    while (next_ < pieces_) {
      const Team* threads = team;
      const double start = wall_ns();
      if (threads_ == 1 || !threads || !thread_budget.allows_threads(start)) {
        run_next(0);
        continue;
      }
      const auto work = [](void* self, int thread) {
        static_cast<PieceQueue*>(self)->drain(thread);
      };
      threads->run(threads_, work, this);
      const double end = wall_ns();
      thread_budget.record(static_cast<double>(busy_ns_) - (end - start), end);
    }
    if (error_) std::rethrow_exception(error_);
  }

 private:
  void drain(int thread) {
    // The thread's own clock leaves out the time that it was not running, but is slow to read. In
    // a short loop, time beyond the limit must have been spent waiting.
    const double own_start = short_ ? 0 : thread_ns(), start = wall_ns();
    while (next_ < pieces_) run_next(thread);
    const double passed = wall_ns() - start;
    const double most = short_ ? nanos::kShortLoop : thread_ns() - own_start + kThreadTick;
    busy_ns_ += static_cast<Int>(std::min(passed, most));
  }

  // Long runs keep a thread's reads sequential. They shorten towards the end, to even the load.
  void run_next(int thread) {
    const Int length = std::clamp<Int>((pieces_ - next_) / (4 * threads_), 1, between_polls_);
    Int piece = next_.fetch_add(length);
    try {
      for (const Int end = std::min(pieces_, piece + length); piece < end; ++piece)
        run_piece_(body_, piece, thread);
      if (thread == 0 && (unpolled_ += length) >= between_polls_) {
        unpolled_ = 0;
        control_.check();
      }
    } catch (...) {
      // Every earlier piece has been claimed, so the earliest error is still found.
      next_ = pieces_;
      const std::lock_guard<std::mutex> lock(error_mutex_);
      if (error_ && failed_piece_ <= piece) return;
      failed_piece_ = piece;
      error_ = std::current_exception();
    }
  }

  const Int pieces_, between_polls_;
  const int threads_;
  const bool short_;
  const Control& control_;
  const RunPiece run_piece_;
  void* const body_;
  std::atomic<Int> next_{0}, busy_ns_{0};
  Int unpolled_ = 0;  // Pieces that the caller has run since it last polled.
  std::mutex error_mutex_;
  std::exception_ptr error_;
  Int failed_piece_ = 0;
};

// Calls body(begin, end, thread) on consecutive pieces of [0, count), each `grain` long but the
// last, with thread < thread_count(control.threads). The pieces do not depend on the threads.
// `item_ns` is a rough time per item: it keeps small work serial and spaces the calls to
// control.poll. Of the exceptions thrown, that of the earliest piece is rethrown.
template <class Body>
void parallel_for(Int count, Int grain, double item_ns, const Control& control, Body&& body) {
  const Int pieces = ceil_div(count, grain);
  auto run_piece = [&](Int piece, int thread) {
    body(piece * grain, std::min(count, (piece + 1) * grain), thread);
  };
  if (pieces < 2 || static_cast<double>(count) * item_ns < nanos::kWorthThreads) {
    for (Int piece = 0; piece < pieces; ++piece) run_piece(piece, 0);
    return;
  }
  const auto call = [](void* erased, Int piece, int thread) {
    (*static_cast<decltype(run_piece)*>(erased))(piece, thread);
  };
  PieceQueue(pieces, static_cast<double>(grain) * item_ns + 1, control, call, &run_piece).run();
}

}  // namespace detail
}  // namespace qikpp
