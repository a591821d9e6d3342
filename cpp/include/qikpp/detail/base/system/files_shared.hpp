// What the systems' versions of storage/files.hpp share.
#pragma once

#include <memory>
#include <string>

#include "qikpp/detail/base/errors.hpp"
#include "qikpp/detail/base/system/process.hpp"
#include "qikpp/types.hpp"

namespace qikpp::detail {

// Read-only memory, aligned to 8 at least, and what keeps it alive.
struct Bytes {
  const char* data = nullptr;
  Int size = 0;
  std::shared_ptr<const void> owner;
};

inline void check_path(const std::string& path) {
  if (path.find('\0') != std::string::npos) refuse("the path has a null byte");
}

[[noreturn]] inline void refuse_to_map() { refuse("it is not a regular file"); }
[[noreturn]] inline void refuse_to_replace(const std::string& path) {
  refuse("cannot write to ", path, ": it is not a regular file");
}

// A writer tries these in turn, until it finds one that no other writer has.
inline std::string temporary_name(Int attempt) {
  return ".qikpp-" + text(process_id()) + "-" + text(attempt) + ".tmp";
}

}  // namespace qikpp::detail
