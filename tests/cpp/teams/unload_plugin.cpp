// Closes the plugin that its argument names, while the plugin's threads are waiting for more work.
#include <dlfcn.h>

#include <chrono>
#include <iostream>
#include <thread>

namespace {

bool is_loaded(const char* path) { return dlopen(path, RTLD_NOW | RTLD_NOLOAD) != nullptr; }

int fail(const char* reason) {
  // This also links the C++ library. If the plugin brought that in, it would keep the plugin.
  std::cerr << reason << '\n';
  return 1;
}

}  // namespace

int main(int count, char** arguments) {
  if (count != 2) return fail("usage: unload_plugin PLUGIN");
  const char* path = arguments[1];
  void* plugin = dlopen(path, RTLD_NOW);
  if (!plugin) return fail(dlerror());
  dlclose(plugin);
  if (is_loaded(path)) return fail("the plugin can never be unloaded, so this test shows nothing");

  plugin = dlopen(path, RTLD_NOW);
  reinterpret_cast<void (*)()>(dlsym(plugin, "run_loop"))();
  dlclose(plugin);
  std::this_thread::sleep_for(std::chrono::milliseconds(50));
  return is_loaded(path) ? 0 : fail("the code of the waiting threads has been unloaded");
}
