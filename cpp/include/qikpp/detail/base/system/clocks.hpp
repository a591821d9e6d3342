// The time of the world and that of a thread, in nanoseconds from an arbitrary start.
#pragma once

#include <chrono>

#ifdef _WIN32
#include "qikpp/detail/base/system/win32.hpp"
#else
#include <time.h>
#endif

namespace qikpp::detail {

inline double wall_ns() {
  const auto now = std::chrono::steady_clock::now().time_since_epoch();
  return std::chrono::duration<double, std::nano>(now).count();
}

// This may lag by some milliseconds, and is several times quicker to read. It has its own start.
inline double coarse_wall_ns() {
#if defined(__linux__) && defined(CLOCK_MONOTONIC_COARSE)
  if (timespec now{}; clock_gettime(CLOCK_MONOTONIC_COARSE, &now) == 0)
    return 1e9 * static_cast<double>(now.tv_sec) + static_cast<double>(now.tv_nsec);
#endif
  return wall_ns();
}

// thread_ns() counts only while the calling thread runs, and is slow to read. The difference of two
// readings may be short by kThreadTick.
#ifdef _WIN32

constexpr double kThreadTick = 1e9 / 64;

inline double thread_ns() {
  win32::FileTime created{}, ended{}, kernel{}, user{};
  win32::thread_times(win32::this_thread(), &created, &ended, &kernel, &user);
  const auto ns = [](win32::FileTime time) { return 100 * (0x1p32 * time.high + time.low); };
  return ns(kernel) + ns(user);
}

#else

constexpr double kThreadTick = 0;

inline double thread_ns() {
  timespec now{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
  return 1e9 * static_cast<double>(now.tv_sec) + static_cast<double>(now.tv_nsec);
}

#endif

}  // namespace qikpp::detail
