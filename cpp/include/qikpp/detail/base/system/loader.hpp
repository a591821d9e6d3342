// Keeps the shared library that holds this code from being unloaded.
#pragma once

#include <atomic>

#ifdef _WIN32
#include "qikpp/detail/base/system/win32.hpp"
#else
#include <dlfcn.h>
#endif

namespace qikpp::detail {

#if defined(_WIN32)

inline void pin_library_at(const void* address) {
  win32::Handle library = nullptr;
  win32::find_module(win32::kPinModule | win32::kModuleByAddress, address, &library);
}

#elif defined(__ELF__)

// These references are weak, so that no program has to link libdl for our sake. A process that
// lacks that library cannot unload anything.
static int weak_dladdr(const void*, Dl_info*) __attribute__((weakref("dladdr")));
static void* weak_dlsym(void*, const char*) __attribute__((weakref("dlsym")));

inline void pin_library_at(const void* address) {
  Dl_info found{};
  if (!weak_dladdr || !weak_dlsym || !weak_dladdr(address, &found)) return;
  // Naming dlopen directly would make the linker warn about every static program.
  using Open = void* (*)(const char*, int);
  if (const auto open = reinterpret_cast<Open>(weak_dlsym(RTLD_DEFAULT, "dlopen")))
    open(found.dli_fname, RTLD_LAZY | RTLD_NOLOAD | RTLD_NODELETE);
}

#else

inline void pin_library_at(const void*) {}  // macOS never unloads a library with thread_local data.

#endif

// Idle threads wait inside our code, or inside the OpenMP runtime that it has loaded. They would
// crash if dlclose or FreeLibrary took that code away, so this must be called before any starts.
inline void stay_loaded() {
  static std::atomic<bool> pinned{false};
  if (pinned) return;
  pin_library_at(&pinned);
  pinned = true;
}

}  // namespace qikpp::detail
