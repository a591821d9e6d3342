// The library's only use of OpenMP: how many threads there are, and running a function on them.
#pragma once

#include <algorithm>
#include <atomic>
#include <cstdlib>
#include <cstring>

#ifdef _OPENMP
#include <omp.h>
#include <pthread.h>

#include "qikpp/detail/base/cgroup.hpp"
#endif

namespace qikpp::detail {

// Null until a file that was compiled with OpenMP installs it. All other code is the same with and
// without OpenMP, so a program may mix such files.
struct Team {
  int (*default_size)();
  // Calls work(context, thread) once on each of at most `size` threads. The caller is thread 0.
  void (*run)(int size, void (*work)(void*, int), void* context);
};
inline std::atomic<const Team*> team{nullptr};

// Whether a value of OMP_NUM_THREADS starts with a count. OpenMP ignores any other, such as "".
inline bool sets_thread_count(const char* value) {
  char* end = nullptr;
  return value && std::strtol(value, &end, 10) > 0 && std::strchr(", \t", *end);
}

#ifdef _OPENMP
inline int openmp_default_size() {
  static const int quota =
      sets_thread_count(std::getenv("OMP_NUM_THREADS")) ? INT_MAX : cpu_quota();
  return std::min(omp_get_max_threads(), quota);
}

inline void openmp_run(int size, void (*work)(void*, int), void* context) {
#pragma omp parallel num_threads(size)
  work(context, omp_get_thread_num());
}

inline constexpr Team kOpenMpTeam{openmp_default_size, openmp_run};

// Runs at load time. libgomp's threads do not survive fork, whichever library started them, so a
// child stays serial.
inline const int openmp_installed =
    (team = &kOpenMpTeam, pthread_atfork(nullptr, nullptr, [] { team = nullptr; }));
#endif

}  // namespace qikpp::detail
