// Runs every test, or those whose name or file contains one of the arguments.
#include <algorithm>
#include <cstring>

#include "check.hpp"

bool has(const check::Test& test, const char* word) {
  const std::string path = test.file, file = path.substr(path.find_last_of("/\\") + 1);
  return std::strstr(test.name, word) || file.find(word) != std::string::npos;
}

int main(int argc, char** argv) {
  for (int i = 1; i < argc; ++i) {
    const auto named = [&](const check::Test& test) { return has(test, argv[i]); };
    if (std::none_of(check::tests.begin(), check::tests.end(), named)) {
      std::printf("no test matches %s\n", argv[i]);
      return 1;
    }
  }
  int passed = 0, failed = 0;
  for (const check::Test& test : check::tests) {
    if (argc > 1 &&
        std::none_of(argv + 1, argv + argc, [&](auto* word) { return has(test, word); }))
      continue;
    check::failures = 0;
    try {
      test.run();
    } catch (const std::exception& error) {
      check::expect(false, error.what(), test.name, 0);
    }
    std::printf("%s %s\n", check::failures ? "FAIL" : "ok  ", test.name);
    std::fflush(stdout);
    ++(check::failures ? failed : passed);
  }
  std::printf("%d passed, %d failed\n", passed, failed);
  return failed > 0 || passed == 0;
}
