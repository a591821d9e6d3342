// The threads of a build without OpenMP. They start at their first use, and then wait for work.
#pragma once

#include <algorithm>
#include <atomic>
#include <condition_variable>
#include <exception>
#include <mutex>
#include <thread>

#include "qikpp/detail/base/system/clocks.hpp"
#include "qikpp/detail/base/system/memory.hpp"
#include "qikpp/detail/base/system/process.hpp"

namespace qikpp::detail {

// One thread, which serves one caller at a time.
class alignas(kCacheLine) PoolWorker {
 public:
  struct Task {
    void (*work)(void* context, int thread);
    void* context;
    int thread;
  };

  // Throws if the system has no thread to give.
  PoolWorker() { std::thread(&PoolWorker::serve, this).detach(); }

  // With `spin`, either side stays awake for a while when it next waits for the other.
  void offer(Task task, bool spin) {
    task_ = task;
    spin_.store(spin, std::memory_order_relaxed);
    announce(State::offered);
  }

  // Takes the task back if the thread has not begun it, and otherwise waits for its end. So a
  // thread that the system has not woken yet holds nobody up.
  void withdraw() {
    if (!advance(State::offered, State::idle)) await(State::idle);
  }

  PoolWorker* next = nullptr;  // In the pool's list of free workers, or in a caller's own.

 private:
  enum class State { idle, offered, working };

  // Waking a thread takes up to a tenth of this, so longer gaps between loops lose little by it.
  static constexpr double kSpinNs = 1e6;

  void serve() {
    while (true) {
      await(State::offered);
      if (!advance(State::offered, State::working)) continue;
      task_.work(task_.context, task_.thread);
      announce(State::idle);
    }
  }

  bool advance(State from, State to) { return state_.compare_exchange_strong(from, to); }

  // A sleeper is counted before it looks at the state, so either it sees the change or is woken.
  void announce(State state) {
    state_ = state;
    if (sleepers_ == 0) return;
    mutex_.lock();  // The sleeper holds it from its look until it sleeps.
    mutex_.unlock();
    changed_.notify_all();
  }

  // A thread that wakes too late for one loop spins again, to be in time for the next.
  void await(State wanted) {
    while (state_ != wanted) {
      const double until = spin_.load(std::memory_order_relaxed) ? wall_ns() + kSpinNs : 0;
      for (; wall_ns() < until; pause_processor())
        if (state_ == wanted) return;
      std::unique_lock<std::mutex> lock(mutex_);
      ++sleepers_;
      if (state_ != wanted) changed_.wait(lock);
      --sleepers_;
    }
  }

  std::atomic<State> state_{State::idle};
  std::atomic<int> sleepers_{0};
  std::atomic<bool> spin_{false};
  Task task_{};
  std::mutex mutex_;
  std::condition_variable changed_;
};

// Lends workers to any number of callers at once. It must never be destroyed, and its threads are
// never joined: at exit one may be in a long loop of a daemon thread, after a fork they are gone,
// and Windows ends them before a library's destructors run.
class ThreadPool {
 public:
  ThreadPool(int processors, bool may_spin) : processors_(processors), may_spin_(may_spin) {}
  ~ThreadPool() = delete;

  // As Team::run. `work` must not throw.
  void run(int size, void (*work)(void*, int), void* context) {
    const Crew crew = borrow(size - 1);
    int thread = 0;
    for (PoolWorker* worker = crew.first; worker; worker = worker->next)
      worker->offer({work, context, ++thread}, crew.spin);
    work(context, 0);
    for (PoolWorker* worker = crew.first; worker; worker = worker->next) worker->withdraw();
    give_back(crew);
  }

 private:
  struct Crew {
    PoolWorker *first = nullptr, *last = nullptr;
    int size = 0;
    bool spin = false;
  };

  // The crew is short if other callers keep the processors busy, or if no thread can be started.
  Crew borrow(int wanted) {
    const std::lock_guard<std::mutex> lock(mutex_);
    Crew crew;
    while (crew.size < wanted && (free_ || start_worker(std::max(wanted, processors_)))) {
      (crew.last ? crew.last->next : crew.first) = free_;
      crew.last = free_;
      free_ = free_->next;
      crew.last->next = nullptr;
      ++crew.size;
    }
    running_ += 1 + crew.size;
    // With more threads than processors, one that spins keeps out the one that it waits for.
    crew.spin = may_spin_ && running_ <= processors_;
    return crew;
  }

  // In the same order, so that the next loop finds each thread's scratch space in its cache.
  void give_back(const Crew& crew) {
    const std::lock_guard<std::mutex> lock(mutex_);
    running_ -= 1 + crew.size;
    if (!crew.last) return;
    crew.last->next = free_;
    free_ = crew.first;
  }

  bool start_worker(int most) {
    if (workers_ >= most) return false;
    try {
      free_ = new PoolWorker;
    } catch (const std::exception&) {
      return false;
    }
    ++workers_;
    return true;
  }

  const int processors_;
  const bool may_spin_;
  std::mutex mutex_;
  PoolWorker* free_ = nullptr;
  int workers_ = 0;
  int running_ = 0;  // Callers, and the workers that they have borrowed.
};

}  // namespace qikpp::detail
