// Uninitialised, aligned storage.
#pragma once

#include <cstdlib>
#include <limits>
#include <memory>
#include <new>

#include "qikpp/control.hpp"

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace qikpp::detail {

struct Free {
  void operator()(void* memory) const { std::free(memory); }
};

template <class T>
using Buffer = std::unique_ptr<T[], Free>;

// Room for `count` trivial values, on a cache line. Large buffers ask for huge pages: on narrow
// rows, faulting a tree in 4 KiB at a time costs as much as reading the data.
template <class T>
Buffer<T> allocate(Int count) {
  constexpr std::size_t kHugePage = std::size_t{2} << 20;
  if (count == 0) return nullptr;
  if (count > std::numeric_limits<Int>::max() / Int{sizeof(T)}) throw std::bad_alloc();
  const std::size_t bytes = static_cast<std::size_t>(count) * sizeof(T);
  const bool huge = bytes >= kHugePage;
  void* memory = nullptr;
  if (posix_memalign(&memory, huge ? kHugePage : 64, bytes) != 0) throw std::bad_alloc();
#ifdef MADV_HUGEPAGE
  if (huge) madvise(memory, bytes, MADV_HUGEPAGE);
#endif
  return Buffer<T>(static_cast<T*>(memory));
}

// For scratch space: gives `buffer`, which has `room`, at least `count`. Its values may be lost.
template <class T>
void make_room(Buffer<T>& buffer, Int& room, Int count) {
  if (count <= room) return;
  buffer = allocate<T>(count);
  room = count;
}

// Zeros whose pages take no memory until they are written.
template <class T>
Buffer<T> allocate_zeros(Int count) {
  void* memory = std::calloc(static_cast<std::size_t>(count), sizeof(T));
  if (!memory && count > 0) throw std::bad_alloc();
  return Buffer<T>(static_cast<T*>(memory));
}

}  // namespace qikpp::detail
