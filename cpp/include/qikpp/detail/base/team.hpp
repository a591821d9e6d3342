// Where threads come from: OpenMP if a file is compiled with it, and otherwise the library's own
// pool. With QIKPP_NO_THREADS defined there are none.
#pragma once

#include <algorithm>
#include <atomic>
#include <cctype>
#include <climits>
#include <cstdlib>
#include <cstring>
#include <string>

#ifndef QIKPP_NO_THREADS
#include "qikpp/detail/base/cgroup.hpp"
#include "qikpp/detail/base/system/loader.hpp"
#include "qikpp/detail/base/system/process.hpp"
#include "qikpp/detail/base/thread_pool.hpp"
#ifdef _OPENMP
#include <omp.h>
#endif
#endif

namespace qikpp::detail {

// Null until a file installs one, at load time. All other code is the same with either team, so a
// program may mix files with and without OpenMP. It then uses OpenMP.
struct Team {
  int (*default_size)();
  // Calls work(context, thread) on the caller, as thread 0, and at most once on each of size - 1
  // others. `work` must get everything done however few of them come.
  void (*run)(int size, void (*work)(void*, int), void* context);
};
inline std::atomic<const Team*> team{nullptr};

// The count that a value of OMP_NUM_THREADS starts with, or 0. OpenMP ignores any other, such as
// "".
inline int thread_count_in(const char* value) {
  if (!value) return 0;
  char* end = nullptr;
  const long long count = std::strtoll(value, &end, 10);
  return count > 0 && count <= INT_MAX && std::strchr(", \t", *end) ? static_cast<int>(count) : 0;
}

// Whether a value of OMP_WAIT_POLICY forbids idle threads to spin.
inline bool is_passive(const char* value) {
  std::string word;
  for (const unsigned char letter : std::string(value ? value : ""))
    if (!std::isspace(letter)) word += static_cast<char>(std::tolower(letter));
  return word == "passive";
}

#ifndef QIKPP_NO_THREADS

// The pool heeds OpenMP's two main variables, which joblib, Dask and job schedulers set.
inline int pool_default_size() {
  static const int size = [] {
    const int asked = thread_count_in(std::getenv("OMP_NUM_THREADS"));
    return asked ? asked : std::min(processor_count(), cpu_quota());
  }();
  return size;
}

inline thread_local bool in_pool_loop = false;

inline void pool_run(int size, void (*work)(void*, int), void* context) {
  // As under OpenMP, a loop inside a loop gets no further threads.
  if (in_pool_loop) return work(context, 0);
  stay_loaded();
  static ThreadPool* const pool =
      new ThreadPool(processor_count(), !is_passive(std::getenv("OMP_WAIT_POLICY")));
  auto task = [work, context](int thread) {
    in_pool_loop = true;
    work(context, thread);
    in_pool_loop = false;
  };
  pool->run(
      size, [](void* erased, int thread) { (*static_cast<decltype(task)*>(erased))(thread); },
      &task);
}

inline constexpr Team kPoolTeam{pool_default_size, pool_run};

// No team's threads survive fork, and libgomp would wait for them whichever library started them.
// So a child stays serial.
inline void drop_team_in_forked_children() {
  call_in_forked_children([] { team = nullptr; });
}

#ifdef _OPENMP

inline int openmp_default_size() {
  static const int quota = thread_count_in(std::getenv("OMP_NUM_THREADS")) ? INT_MAX : cpu_quota();
  return std::min(omp_get_max_threads(), quota);
}

inline void openmp_run(int size, void (*work)(void*, int), void* context) {
  stay_loaded();
#pragma omp parallel num_threads(size)
  work(context, omp_get_thread_num());
}

inline constexpr Team kOpenMpTeam{openmp_default_size, openmp_run};

inline const bool openmp_installed = (team = &kOpenMpTeam, drop_team_in_forked_children(), true);

#else

inline const bool pool_installed = [] {
  const Team* none = nullptr;
  drop_team_in_forked_children();
  return team.compare_exchange_strong(none, &kPoolTeam);
}();

#endif
#endif

}  // namespace qikpp::detail
