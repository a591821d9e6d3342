// All threading in the library goes through parallel_for.
#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>
#include <exception>
#include <mutex>
#include <thread>

#include "qikpp/control.hpp"
#include "qikpp/detail/base/system/clocks.hpp"
#include "qikpp/detail/base/system/memory.hpp"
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

// Spaces one thread's calls of Control::poll by the clock. It outlives the loops, so a long series
// of short ones is polled as often as a single long one.
struct PollTimer {
  double due_ns = 0;
  bool muted = false;  // Set while the thread helps with a loop that another thread polls for.
};
inline thread_local PollTimer poll_timer;

// This takes a few nanoseconds unless a poll is due, so it can follow every small piece of work.
inline void poll_if_due(const Control& control) {
  if (!control.poll) return;
  PollTimer& timer = poll_timer;
  if (timer.muted || coarse_wall_ns() < timer.due_ns) return;
  control.poll();
  timer.due_ns = coarse_wall_ns() + nanos::kBetweenPolls;
}

// The pieces of one loop. Threads claim them in ascending order, a run at a time.
class PieceQueue {
 public:
  using RunPiece = void (*)(void* body, Int piece, int thread);

  PieceQueue(Int pieces, double piece_ns, const Control& control, RunPiece run_piece, void* body)
      : pieces_(pieces),
        longest_run_(1 + static_cast<Int>(nanos::kBetweenPolls / piece_ns)),
        threads_(thread_count(control.threads)),
        short_(pieces * piece_ns < nanos::kShortLoop),
        control_(control),
        run_piece_(run_piece),
        body_(body),
        failed_piece_(pieces) {}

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
  static constexpr Int kPoll = -1;  // An exception from a poll comes before that of any piece.

  void drain(int thread) {
    const bool was_muted = poll_timer.muted;
    if (thread != 0) poll_timer.muted = control_.poll != nullptr;
    // The thread's own clock leaves out the time that it was not running, but is slow to read. In
    // a short loop, time beyond the limit must have been spent waiting.
    const double own_start = short_ ? 0 : thread_ns(), start = wall_ns();
    while (next_ < pieces_) run_next(thread);
    const double end = wall_ns();
    const double most = short_ ? nanos::kShortLoop : thread_ns() - own_start + kThreadTick;
    busy_ns_ += static_cast<Int>(std::min(end - start, most));
    poll_timer.muted = was_muted;
    if (thread == 0 && control_.poll) poll_until_last_pieces(end);
  }

  // Long runs keep a thread's reads sequential. They shorten towards the end, to even the load.
  void run_next(int thread) {
    const Int length = std::clamp<Int>((pieces_ - next_) / (4 * threads_), 1, longest_run_);
    if (length > 1) ++long_runs_;
    Int piece = next_.fetch_add(length);
    // Every piece before a failed one still runs, so the earliest error is found.
    for (const Int end = piece + length; piece < end && piece < failed_piece_; ++piece) {
      try {
        run_piece_(body_, piece, thread);
      } catch (...) {
        fail(piece);
      }
      if (thread == 0) poll();
    }
    if (length > 1) --long_runs_;
  }

  // Another thread's run may take far longer than was estimated. The caller goes on polling until
  // the others are at single pieces, which could not be stopped anyway. Usually they already are.
  void poll_until_last_pieces(double idle_since) {
    while (long_runs_ > 0 && failed_piece_ == pieces_) {
      if (wall_ns() < idle_since + nanos::kShortLoop) {
        std::this_thread::yield();
      } else {
        std::this_thread::sleep_for(std::chrono::microseconds(100));
      }
      poll();
    }
  }

  // Only on the caller's thread. A piece that has failed may have done so in a poll of its own.
  void poll() {
    try {
      if (failed_piece_ == pieces_) poll_if_due(control_);
    } catch (...) {
      fail(kPoll);
    }
  }

  // Keeps the exception that is being handled, if it is the earliest.
  void fail(Int piece) {
    next_ = pieces_;
    const std::lock_guard<std::mutex> lock(error_mutex_);
    if (piece >= failed_piece_) return;
    failed_piece_ = piece;
    error_ = std::current_exception();
  }

  const Int pieces_, longest_run_;
  const int threads_;
  const bool short_;
  const Control& control_;
  const RunPiece run_piece_;
  void* const body_;
  std::atomic<Int> failed_piece_;  // The earliest that has thrown, or pieces_.
  std::mutex error_mutex_;
  std::exception_ptr error_;
  // All threads write to these, so they are kept out of the cache line that each piece reads.
  alignas(kCacheLine) std::atomic<Int> next_{0};
  std::atomic<Int> busy_ns_{0};
  std::atomic<int> long_runs_{0};  // Runs of several pieces that are under way.
};

// Calls body(begin, end, thread) on consecutive pieces of [0, count), each `grain` long but the
// last, with thread < thread_count(control.threads). The pieces do not depend on the threads.
// `item_ns` is a rough time per item, which keeps small work serial. Whatever it says, control.poll
// is called between pieces when it is due by the clock, so even the shortest loop may throw.
// Of the exceptions that pieces throw, that of the earliest is rethrown.
template <class Body>
void parallel_for(Int count, Int grain, double item_ns, const Control& control, Body&& body) {
  const Int pieces = ceil_div(count, grain);
  auto run_piece = [&](Int piece, int thread) {
    body(piece * grain, std::min(count, (piece + 1) * grain), thread);
  };
  if (pieces < 2 || static_cast<double>(count) * item_ns < nanos::kWorthThreads) {
    for (Int piece = 0; piece < pieces; ++piece) {
      run_piece(piece, 0);
      poll_if_due(control);
    }
    return;
  }
  const auto call = [](void* erased, Int piece, int thread) {
    (*static_cast<decltype(run_piece)*>(erased))(piece, thread);
  };
  PieceQueue(pieces, static_cast<double>(grain) * item_ns + 1, control, call, &run_piece).run();
}

}  // namespace detail
}  // namespace qikpp
