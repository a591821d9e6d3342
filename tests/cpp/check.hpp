// A small test harness: TEST(name) { CHECK(...); }. main.cpp runs them.
#pragma once

#include <cmath>
#include <cstdio>
#include <exception>
#include <string>
#include <vector>

namespace check {

struct Test {
  const char *name, *file;
  void (*run)();
};
// In a function, since Clang on Windows may initialise a variable after a file has added to it.
inline std::vector<Test>& tests() {
  static std::vector<Test> listed;
  return listed;
}
inline int failures = 0;

inline void expect(bool passed, const char* what, const char* file, int line) {
  if (!passed && ++failures <= 20) std::printf("%s:%d: failed: %s\n", file, line, what);
}

inline bool close(double a, double b, double tolerance) {
  return a == b || std::abs(a - b) <= tolerance * std::abs(b);
}

// Whether `call` throws an exception whose message contains `text`.
template <class Call>
bool throws(const std::string& text, Call&& call) {
  try {
    call();
  } catch (const std::exception& error) {
    if (std::string(error.what()).find(text) != std::string::npos) return true;
    std::printf("unexpected message: %s\n", error.what());
  }
  return false;
}

}  // namespace check

#define CHECK(...) check::expect(static_cast<bool>(__VA_ARGS__), #__VA_ARGS__, __FILE__, __LINE__)
#define TEST(name)                                                                             \
  static void name();                                                                          \
  static const bool name##_listed = (check::tests().push_back({#name, __FILE__, name}), true); \
  static void name()
