// Runs every test, or those whose name or file contains one of the arguments. After
// --except, it runs all but those.
#include <algorithm>
#include <cstring>

#include "check.hpp"

bool has(const check::Test& test, const char* word) {
  const std::string path = test.file, file = path.substr(path.find_last_of("/\\") + 1);
  return std::strstr(test.name, word) || file.find(word) != std::string::npos;
}

int main(int argc, char** argv) {
  const bool leave_out = argc > 1 && std::strcmp(argv[1], "--except") == 0;
  const std::vector<const char*> words(argv + 1 + leave_out, argv + argc);
  for (const char* word : words) {
    const auto named = [&](const check::Test& test) { return has(test, word); };
    if (std::none_of(check::tests().begin(), check::tests().end(), named)) {
      std::printf("no test matches %s\n", word);
      return 1;
    }
  }
  int passed = 0, failed = 0;
  for (const check::Test& test : check::tests()) {
    const auto is_in_test = [&](const char* word) { return has(test, word); };
    if (!words.empty() && std::any_of(words.begin(), words.end(), is_in_test) == leave_out)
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
