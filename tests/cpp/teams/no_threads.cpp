// Compiled with QIKPP_NO_THREADS. A loop that asks for four threads stays on its caller's.
#include <thread>

#include "qikpp/detail/base/parallel.hpp"

int main() {
  const auto caller = std::this_thread::get_id();
  qikpp::Int done = 0;
  qikpp::detail::parallel_for(1000, 10, 1e4, {4, nullptr, nullptr},
                              [&](qikpp::Int begin, qikpp::Int end, int) {
                                if (std::this_thread::get_id() == caller) done += end - begin;
                              });
  return qikpp::thread_count(4) == 1 && done == 1000 ? 0 : 1;
}
