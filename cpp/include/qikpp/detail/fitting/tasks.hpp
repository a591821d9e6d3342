// Shares long tasks among threads, so that all can be stopped and only the caller is called back.
#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <exception>
#include <functional>
#include <mutex>
#include <utility>

#include "qikpp/detail/base/parallel.hpp"

namespace qikpp::detail {

// A task that fails stops the later ones. So the error is always that of the earliest.
class Tasks {
 public:
  // Does one task. It must use no more threads than the control has, and poll it.
  using Body = std::function<void(Int task, const Control&)>;

  // The first `together` tasks get all threads, one after the other. The others get one each.
  static void run(Int count, Int together, const Control& caller, Body body) {
    Tasks tasks(count, caller, std::move(body));
    const int threads = thread_count(caller.threads);
    for (Int task = 0; task < together; ++task) tasks.attempt(task, threads, true);
    // Each thread ends on a piece that only waits. That keeps the caller's thread listening for
    // Ctrl-C while the others finish.
    if (together < count) {
      parallel_for(count - together + threads, 1, nanos::kBetweenPolls, {threads, nullptr, nullptr},
                   [&](Int piece, Int, int thread) {
                     const Int task = together + piece;
                     task < count ? tasks.attempt(task, 1, thread == 0) : tasks.wait(thread == 0);
                   });
    }
    tasks.attend_to_caller();
    if (tasks.error_) std::rethrow_exception(tasks.error_);
  }

 private:
  struct Stopped {};
  static constexpr Int kCaller = -1;  // An error of its callbacks comes before that of any task.

  Tasks(Int count, const Control& caller, Body body)
      : count_(count), caller_(caller), body_(std::move(body)), failed_(count) {}

  void attempt(Int task, int threads, bool on_caller) {
    const auto poll = [this, task, on_caller] {
      if (on_caller) attend_to_caller();
      if (failed_ < task) throw Stopped();
    };
    try {
      if (failed_ > task) {
        poll();
        body_(task, {threads, poll, nullptr});
      }
    } catch (...) {
      fail(task);
    }
    const std::lock_guard<std::mutex> lock(mutex_);
    if (++ended_ == count_) all_ended_.notify_all();
  }

  void wait(bool on_caller) {
    const std::chrono::nanoseconds pause(static_cast<Int>(nanos::kBetweenPolls));
    for (;;) {
      if (on_caller) attend_to_caller();
      std::unique_lock<std::mutex> lock(mutex_);
      if (all_ended_.wait_for(lock, pause, [this] { return ended_ == count_; })) return;
    }
  }

  // Only on the caller's thread.
  void attend_to_caller() {
    if (failed_ == kCaller) return;
    try {
      caller_.check();
      const Int ended = ended_;
      if (failed_ == count_ && std::exchange(reported_, ended) != ended)
        caller_.report(ended, count_);
    } catch (...) {
      fail(kCaller);
    }
  }

  // Keeps the exception that is being handled, if it is the earliest.
  void fail(Int task) {
    const std::lock_guard<std::mutex> lock(mutex_);
    if (task >= failed_) return;
    failed_ = task;
    error_ = std::current_exception();
  }

  const Int count_;
  const Control& caller_;
  const Body body_;
  std::atomic<Int> failed_;  // The earliest task that has, or count_.
  std::atomic<Int> ended_{0};
  Int reported_ = -1;
  std::exception_ptr error_;
  std::mutex mutex_;
  std::condition_variable all_ended_;
};

}  // namespace qikpp::detail
