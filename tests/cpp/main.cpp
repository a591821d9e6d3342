// Runs every test, or those whose name contains the first argument.
#include <cstring>

#include "check.hpp"

int main(int argc, char** argv) {
  int passed = 0, failed = 0;
  for (const check::Test& test : check::tests) {
    if (argc > 1 && !std::strstr(test.name, argv[1])) continue;
    check::failures = 0;
    try {
      test.run();
    } catch (const std::exception& error) {
      check::expect(false, error.what(), test.name, 0);
    }
    std::printf("%s %s\n", check::failures ? "FAIL" : "ok  ", test.name);
    ++(check::failures ? failed : passed);
  }
  std::printf("%d passed, %d failed\n", passed, failed);
  return failed > 0 || passed == 0;
}
