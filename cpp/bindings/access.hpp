// Keeps changes to an index apart from the calls that read it without the GIL.
#pragma once

#include <algorithm>
#include <chrono>
#include <thread>
#include <vector>

#include "convert.hpp"
#include "qikpp/detail/base/system/process.hpp"

namespace qikpp::bindings {

// A readers-writer lock whose state the GIL guards. A change keeps the GIL from start to end, so
// neither another thread nor a fork sees one half made. Waiting is open to Ctrl-C.
class Access {
  using Threads = std::vector<std::thread::id>;

 public:
  // This thread's place in a list, for a scope.
  class Listed {
   public:
    explicit Listed(Threads& list) : list_(list) { list.push_back(std::this_thread::get_id()); }
    Listed(const Listed&) = delete;
    ~Listed() { list_.erase(std::find(list_.begin(), list_.end(), std::this_thread::get_id())); }

   private:
    Threads& list_;
  };

  // Readers give way to waiting writers, which would otherwise never get a turn.
  [[nodiscard]] Listed read() {
    wait([&] { return writers_.empty() || has_me(readers_) || has_me(writers_); });
    return Listed(readers_);
  }

  // Returns once nobody reads. The caller must then keep the GIL until its change is made.
  void await_change() {
    if (has_me(readers_))
      throw std::runtime_error("an index cannot be changed from inside one of its own calls");
    const Listed waiting(writers_);
    wait([&] { return readers_.empty(); });
  }

 private:
  static bool has_me(const Threads& list) {
    return std::find(list.begin(), list.end(), std::this_thread::get_id()) != list.end();
  }

  template <class Ready>
  void wait(Ready&& ready) {
    if (process_ != detail::process_id()) {  // A fork left the other threads behind.
      process_ = detail::process_id();
      const auto other = [](std::thread::id id) { return id != std::this_thread::get_id(); };
      for (Threads* list : {&readers_, &writers_}) {
        list->erase(std::remove_if(list->begin(), list->end(), other), list->end());
      }
    }
    while (!ready()) {
      without_gil([] { std::this_thread::sleep_for(std::chrono::microseconds(100)); });
      if (PyErr_CheckSignals() != 0) throw py::error_already_set();
    }
  }

  Threads readers_, writers_;
  Int process_ = detail::process_id();
};

}  // namespace qikpp::bindings
