// A shared library that runs one loop on several threads. unload_plugin.cpp loads it.
#include "qikpp/detail/base/parallel.hpp"

// Returns once all three threads have taken part.
extern "C" __attribute__((visibility("default"))) void run_loop() {
  qikpp::detail::thread_budget = {};
  std::atomic<int> arrived{0};
  qikpp::detail::parallel_for(3, 1, 1e9, {3, nullptr, nullptr}, [&](qikpp::Int, qikpp::Int, int) {
    for (++arrived; arrived < 3;) std::this_thread::yield();
  });
}
