// Compiled without OpenMP. Its loop must run, on the threads of the file that has it.
#include "qikpp/detail/base/parallel.hpp"

bool uses_openmp();

int main() {
  std::atomic<qikpp::Int> done{0};
  qikpp::detail::parallel_for(1000, 10, 1e4, {2, nullptr, nullptr},
                              [&](qikpp::Int begin, qikpp::Int end, int) { done += end - begin; });
  return uses_openmp() && done == 1000 ? 0 : 1;
}
