// The library's own threads. This file is compiled without OpenMP.
#include <chrono>
#include <cstdlib>
#include <future>
#include <set>
#include <thread>
#include <vector>

#include "../check.hpp"
#include "qikpp/detail/base/parallel.hpp"

#ifndef _WIN32
#include <sys/wait.h>
#endif

namespace {

using namespace qikpp;
using namespace qikpp::detail;
using Threads = std::set<std::thread::id>;

// A pool is never destroyed. These stay reachable, so that they do not count as leaks.
ThreadPool& sleeping_pool = *new ThreadPool(4, false);
ThreadPool& spinning_pool = *new ThreadPool(4, true);

template <class Work>
void run(ThreadPool& pool, int size, Work work) {
  pool.run(size, [](void* erased, int thread) { (*static_cast<Work*>(erased))(thread); }, &work);
}

// Calls body(thread) on all of `size` threads at once: none goes on until all have come.
template <class Body>
void on_all_threads(int size, Body body) {
  thread_budget = {};
  std::atomic<int> arrived{0};
  parallel_for(size, 1, 1e9, {size, nullptr, nullptr}, [&](Int, Int, int thread) {
    for (++arrived; arrived < size;) std::this_thread::yield();
    body(thread);
  });
}

Threads threads_of_a_loop(int size) {
  std::vector<std::thread::id> ids(size);
  on_all_threads(size, [&](int thread) { ids[thread] = std::this_thread::get_id(); });
  CHECK(ids[0] == std::this_thread::get_id());
  return {ids.begin(), ids.end()};
}

Int sum_below(Int count) {
  thread_budget = {};
  std::atomic<Int> sum{0};
  parallel_for(count, 1, 1e4, {3, nullptr, nullptr}, [&](Int i, Int, int) { sum += i; });
  return sum;
}

TEST(a_loop_gets_the_threads_that_it_asks_for_and_the_next_gets_the_same) {
  for (int size : {2, 7, 3}) {
    const Threads first = threads_of_a_loop(size);
    CHECK(static_cast<int>(first.size()) == size);
    CHECK(threads_of_a_loop(size) == first);
  }
}

// The counts are plain, so ThreadSanitizer sees any task that is not ordered with its caller.
TEST(no_task_outlasts_its_loop_or_runs_twice) {
  for (ThreadPool* pool : {&sleeping_pool, &spinning_pool}) {
    for (int loop = 0; loop < 3000; ++loop) {
      int begun[3] = {}, ended[3] = {};
      run(*pool, 3, [&](int thread) {
        ++begun[thread];
        if (loop % 100 == 0) std::this_thread::sleep_for(std::chrono::microseconds(300));
        ++ended[thread];
      });
      CHECK(begun[0] == 1 && begun[1] <= 1 && begun[2] <= 1 && std::equal(begun, begun + 3, ended));
    }
  }
}

// A lost wake-up hangs here. The pauses fall on both sides of the time for which threads spin.
TEST(a_thread_that_has_gone_to_sleep_is_woken) {
  for (ThreadPool* pool : {&sleeping_pool, &spinning_pool}) {
    for (int loop = 0; loop < 30; ++loop) {
      const std::chrono::microseconds pause(100 * loop);
      std::promise<void> begun;
      const std::future<void> has_begun = begun.get_future();
      bool ended = false;
      run(*pool, 2, [&](int thread) {
        if (thread == 0) return has_begun.wait();
        begun.set_value();
        std::this_thread::sleep_for(pause);
        ended = true;
      });
      CHECK(ended);
      std::this_thread::sleep_for(pause);
    }
  }
}

TEST(many_callers_share_a_bounded_number_of_threads) {
  std::mutex mutex;
  Threads workers;
  std::atomic<int> arrived{0};
  std::vector<std::thread> callers;
  for (int caller = 0; caller < 12; ++caller) {
    callers.emplace_back([&] {
      run(sleeping_pool, 3, [&](int thread) {
        const auto worker_count = [&] {
          const std::lock_guard<std::mutex> lock(mutex);
          if (thread > 0) workers.insert(std::this_thread::get_id());
          return workers.size();
        };
        arrived += thread == 0;
        while (worker_count() < 4 || arrived < 12) std::this_thread::yield();
      });
    });
  }
  for (std::thread& caller : callers) caller.join();
  CHECK(workers.size() == 4);
}

TEST(loops_from_many_threads_keep_apart) {
  std::vector<std::future<bool>> callers;
  for (Int count = 100; count < 106; ++count) {
    callers.push_back(std::async(std::launch::async, [count] {
      bool right = true;
      for (int loop = 0; loop < 200; ++loop) right &= sum_below(count) == count * (count - 1) / 2;
      return right;
    }));
  }
  for (auto& caller : callers) CHECK(caller.get());
}

TEST(a_loop_inside_a_loop_stays_on_its_thread) {
  threads_of_a_loop(7);  // So that there are free threads, which it could take.
  std::atomic<int> at_home{0};
  on_all_threads(2, [&](int) {
    const auto outer = std::this_thread::get_id();
    parallel_for(20, 1, 1e6, {3, nullptr, nullptr}, [&](Int, Int, int thread) {
      std::this_thread::sleep_for(std::chrono::milliseconds(1));
      at_home += thread == 0 && std::this_thread::get_id() == outer;
    });
  });
  CHECK(at_home == 40);
}

TEST(an_error_on_another_thread_reaches_the_caller_and_the_pool_goes_on) {
  CHECK(check::throws("from afar", [] {
    on_all_threads(3, [](int thread) {
      if (thread == 2) throw std::runtime_error("from afar");
    });
  }));
  CHECK(threads_of_a_loop(3).size() == 3);
}

#ifndef _WIN32
TEST(a_child_forked_amid_loops_works_on_one_thread) {
  std::atomic<bool> stop{false};
  std::thread busy([&] {
    while (!stop) sum_below(50);
  });
  for (int round = 0; round < 20; ++round) {
    const pid_t child = fork();
    if (child == 0) _exit(thread_count(3) == 1 && sum_below(100) == 4950 ? 0 : 1);
    int status = -1;
    CHECK(waitpid(child, &status, 0) == child && status == 0);
  }
  stop = true;
  busy.join();
  CHECK(threads_of_a_loop(3).size() == 3);
}
#endif

// The last two show in how the program ends: it must do so, and with status 0.
TEST(a_loop_may_run_while_the_program_exits) {
  CHECK(std::atexit([] {
          if (sum_below(100) != 4950) std::_Exit(1);
        }) == 0);
}

TEST(the_program_may_exit_while_another_thread_is_inside_a_loop) {
  static std::atomic<int> inside{0};
  std::thread([] {
    on_all_threads(2, [](int) {
      ++inside;
      std::this_thread::sleep_for(std::chrono::hours(1));
    });
  }).detach();
  while (inside < 2) std::this_thread::yield();
  CHECK(sum_below(100) == 4950);
}

}  // namespace
