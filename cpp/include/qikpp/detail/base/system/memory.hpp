// Memory from the system. Both kinds are null if there is none, and go back by free_memory.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstdlib>

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace qikpp::detail {

constexpr std::size_t kCacheLine = 64;

#ifdef _WIN32

// Windows has aligned memory and untouched zeros, but frees them in different ways. So both come
// from a block that is one line too long, whose address is kept just before the part that is used.
inline void* next_line_of(void* block) {
  if (!block) return nullptr;
  const std::size_t skipped = kCacheLine - reinterpret_cast<std::uintptr_t>(block) % kCacheLine;
  void* memory = static_cast<char*>(block) + skipped;
  static_cast<void**>(memory)[-1] = block;
  return memory;
}

inline void* aligned_memory(std::size_t bytes) {
  return next_line_of(std::malloc(bytes + kCacheLine));
}
inline void* zeroed_memory(std::size_t bytes) {
  return next_line_of(std::calloc(bytes + kCacheLine, 1));
}
inline void free_memory(void* memory) {
  if (memory) std::free(static_cast<void**>(memory)[-1]);
}

#else

// Large buffers ask for huge pages: on narrow rows, faulting a tree in 4 KiB at a time costs as
// much as reading the data.
inline void* aligned_memory(std::size_t bytes) {
  constexpr std::size_t kHugePage = std::size_t{2} << 20;
  const bool huge = bytes >= kHugePage;
  void* memory = nullptr;
  if (posix_memalign(&memory, huge ? kHugePage : kCacheLine, bytes) != 0) return nullptr;
#ifdef MADV_HUGEPAGE
  if (huge) madvise(memory, bytes, MADV_HUGEPAGE);
#endif
  return memory;
}
inline void* zeroed_memory(std::size_t bytes) { return std::calloc(bytes, 1); }
inline void free_memory(void* memory) { std::free(memory); }

#endif

}  // namespace qikpp::detail
