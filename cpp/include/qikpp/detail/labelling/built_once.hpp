// A part of a shared object that is built by the first call that needs it.
#pragma once

#include <atomic>
#include <chrono>
#include <memory>
#include <thread>

#include "qikpp/control.hpp"

namespace qikpp::detail {

// Other calls wait for the one that is building, and can be interrupted meanwhile. No lock is held:
// a builder may never finish, as in a child that was forked in the meantime. So a call that has
// waited long enough builds for itself, and the first result is kept.
template <class T>
class BuiltOnce {
 public:
  BuiltOnce() = default;
  BuiltOnce(const BuiltOnce&) = delete;
  ~BuiltOnce() { delete built_.load(); }

  // build() returns a unique_ptr. If it throws, a later call tries again.
  template <class Build>
  const T& get(const Control& control, Build&& build) const {
    constexpr int kMostWaits = 5000;  // Of a millisecond each.
    for (int waits = 0; !built_ && building_.exchange(true) && waits < kMostWaits; ++waits) {
      control.check();
      std::this_thread::sleep_for(std::chrono::milliseconds(1));
    }
    if (built_) return *built_;
    try {
      std::unique_ptr<const T> own = build();
      const T* none = nullptr;
      if (built_.compare_exchange_strong(none, own.get())) static_cast<void>(own.release());
    } catch (...) {
      building_ = false;
      throw;
    }
    return *built_;
  }

 private:
  mutable std::atomic<const T*> built_{nullptr};
  mutable std::atomic<bool> building_{false};
};

}  // namespace qikpp::detail
