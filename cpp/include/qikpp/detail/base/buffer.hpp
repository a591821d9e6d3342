// Uninitialised, aligned storage.
#pragma once

#include <cstddef>
#include <limits>
#include <memory>
#include <new>

#include "qikpp/control.hpp"
#include "qikpp/detail/base/system/memory.hpp"

namespace qikpp::detail {

struct Free {
  void operator()(void* memory) const { free_memory(memory); }
};

template <class T>
using Buffer = std::unique_ptr<T[], Free>;

// Room for `count` trivial values, from one of the two sources in system/memory.hpp.
template <class T>
Buffer<T> allocate_from(void* (*source)(std::size_t), Int count) {
  if (count < 0 || count > std::numeric_limits<Int>::max() / Int{sizeof(T)}) throw std::bad_alloc();
  void* memory = source(static_cast<std::size_t>(count) * sizeof(T));
  if (!memory && count > 0) throw std::bad_alloc();
  return Buffer<T>(static_cast<T*>(memory));
}

// Room for `count` trivial values, on a cache line.
template <class T>
Buffer<T> allocate(Int count) {
  return count == 0 ? nullptr : allocate_from<T>(aligned_memory, count);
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
  return allocate_from<T>(zeroed_memory, count);
}

}  // namespace qikpp::detail
