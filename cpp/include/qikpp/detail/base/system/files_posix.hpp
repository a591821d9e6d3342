// storage/files.hpp on Linux, macOS and other POSIX systems.
#pragma once

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <climits>
#include <cstdio>
#include <cstdlib>
#include <memory>
#include <string>
#include <system_error>

#include "qikpp/detail/base/system/files_shared.hpp"

namespace qikpp::detail {

[[noreturn]] inline void fail_on(const std::string& path) {
  throw std::system_error(errno, std::generic_category(), path);
}

class Descriptor {
 public:
  Descriptor(int number, const std::string& path) : number_(number) {
    if (number < 0) fail_on(path);
  }
  Descriptor(const Descriptor&) = delete;
  Descriptor& operator=(const Descriptor&) = delete;
  ~Descriptor() { ::close(number_); }
  operator int() const { return number_; }

 private:
  int number_;
};

inline Bytes map_file(const std::string& path) {
  // O_NONBLOCK: opening a pipe must not wait for a writer.
  const Descriptor file(::open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK), path);
  struct stat status;
  if (::fstat(file, &status) != 0) fail_on(path);
  if (!S_ISREG(status.st_mode)) refuse_to_map();
  const Int size = status.st_size;
  if (size == 0) return {};
  void* data = ::mmap(nullptr, size, PROT_READ, MAP_SHARED, file, 0);
  if (data == MAP_FAILED) fail_on(path);
  return {static_cast<const char*>(data), size,
          std::shared_ptr<const void>(data, [size](void* mapped) { ::munmap(mapped, size); })};
}

// With its last slash; empty for a bare name.
inline std::string folder_of(const std::string& path) {
  return path.substr(0, path.rfind('/') + 1);
}

// Where a chain of symbolic links ends, whether or not a file is there. A loop ends at a link.
inline std::string follow_links(std::string path) {
  constexpr int kMostLinks = 40;
  char next[PATH_MAX];
  for (int link = 0; link < kMostLinks; ++link) {
    const auto length = ::readlink(path.c_str(), next, sizeof next);
    if (length <= 0) break;
    path = (next[0] == '/' ? "" : folder_of(path)) + std::string(next, length);
  }
  return path;
}

// Returns false if the mode could not be set. The owner and the group are kept where allowed: only
// root may give a file away, but any member of its group may keep that.
inline bool copy_owner_and_mode(const struct stat& old, int file) {
  [[maybe_unused]] const int group_kept = ::fchown(file, -1, old.st_gid);
  [[maybe_unused]] const int owner_kept = ::fchown(file, old.st_uid, -1);
  return ::fchmod(file, old.st_mode & 0777) == 0;
}

// On macOS, fsync leaves the data in the drive's cache. Not every file system there can do more.
inline bool sync_file(int file) {
#ifdef F_FULLFSYNC
  if (::fcntl(file, F_FULLFSYNC) == 0) return true;
#endif
  return ::fsync(file) == 0;
}

// Makes a rename last through a power cut, where the folder can be opened and synced.
inline void sync_folder(const std::string& folder) {
  const int descriptor = ::open((folder + ".").c_str(), O_RDONLY | O_CLOEXEC);
  if (descriptor < 0) return;
  ::fsync(descriptor);
  ::close(descriptor);
}

// Creates a file in `folder` under a name that no other writer has, and sets `name` to it.
inline int create_temporary(const std::string& folder, std::string& name) {
  for (Int attempt = 0;; ++attempt) {
    name = folder + temporary_name(attempt);
    const int file = ::open(name.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    if (file >= 0 || errno != EEXIST) return file;
  }
}

template <class Produce>
void replace_file(const std::string& path, Produce&& produce) {
  check_path(path);
  const std::string target = follow_links(path);
  struct stat old;
  const bool exists = ::lstat(target.c_str(), &old) == 0;
  if (exists && !S_ISREG(old.st_mode)) refuse_to_replace(path);
  const std::string folder = folder_of(target);
  std::string temporary;
  const Descriptor file(create_temporary(folder, temporary), path);
  try {
    if (exists && !copy_owner_and_mode(old, file)) fail_on(path);
    produce([&](Int offset, const char* data, Int size) {
      for (Int done = 0; done < size;) {
        const auto written = ::pwrite(file, data + done, size - done, offset + done);
        if (written < 0 && errno != EINTR) fail_on(path);
        if (written > 0) done += written;
      }
    });
    if (!sync_file(file) || std::rename(temporary.c_str(), target.c_str()) != 0) fail_on(path);
  } catch (...) {
    ::unlink(temporary.c_str());
    throw;
  }
  sync_folder(folder);
}

}  // namespace qikpp::detail
