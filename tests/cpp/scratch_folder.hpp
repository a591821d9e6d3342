// An empty folder for one test, which is removed with all that it holds.
#pragma once

#include <filesystem>
#include <string>

#include "qikpp/detail/base/system/process.hpp"

namespace check {

struct ScratchFolder {
  // UTF-8, as the library takes it.
  const std::string path = std::filesystem::temp_directory_path().u8string() + "/qikpp-" +
                           std::to_string(qikpp::detail::process_id());

  ScratchFolder() { std::filesystem::create_directory(std::filesystem::u8path(path)); }
  ~ScratchFolder() { std::filesystem::remove_all(std::filesystem::u8path(path)); }
};

}  // namespace check
