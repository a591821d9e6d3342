// This process: its number, its processors and its forks.
#pragma once

#include <algorithm>
#include <cstdint>
#include <thread>

#ifdef _WIN32
#include "qikpp/detail/base/system/win32.hpp"
#else
#include <pthread.h>
#include <sched.h>
#include <unistd.h>
#endif

namespace qikpp::detail {

#ifdef _WIN32
inline std::int64_t process_id() { return win32::process_id(); }
inline void call_in_forked_children(void (*)()) {}
#else
inline std::int64_t process_id() { return ::getpid(); }
inline void call_in_forked_children(void (*call)()) { ::pthread_atfork(nullptr, nullptr, call); }
#endif

// Those that the calling thread may run on, as under taskset or Slurm.
inline int processor_count() {
#ifdef CPU_COUNT
  if (cpu_set_t allowed; ::sched_getaffinity(0, sizeof allowed, &allowed) == 0)
    return CPU_COUNT(&allowed);
#endif
  return std::max(1, static_cast<int>(std::thread::hardware_concurrency()));
}

// One turn of a loop that waits for another thread. It leaves the core to its other hyperthread.
inline void pause_processor() {
#if defined(__x86_64__)
  __builtin_ia32_pause();
#elif defined(__aarch64__)
  __asm__ volatile("yield");
#endif
}

}  // namespace qikpp::detail
