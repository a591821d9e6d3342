// storage/files.hpp on Windows. Paths are UTF-8, whatever the code page.
#pragma once

#include <algorithm>
#include <cstddef>
#include <memory>
#include <string>
#include <system_error>

#include "qikpp/detail/base/system/files_shared.hpp"
#include "qikpp/detail/base/system/win32.hpp"

namespace qikpp::detail {

[[noreturn]] inline void fail_on(const std::string& path,
                                 win32::Dword error = win32::last_error()) {
  throw std::system_error(static_cast<int>(error), std::system_category(), path);
}

struct CloseFile {
  void operator()(win32::Handle handle) const { win32::close(handle); }
};
using FileHandle = std::unique_ptr<void, CloseFile>;

// Null on failure. Others may rename or replace the file meanwhile, as they may on other systems.
inline FileHandle open_file(const std::wstring& path, win32::Dword access, win32::Dword creation,
                            win32::Dword flags = 0) {
  const win32::Handle file =
      win32::open(path.c_str(), access, win32::kShareAll, nullptr, creation, flags, nullptr);
  return FileHandle(reinterpret_cast<std::intptr_t>(file) == win32::kInvalidHandle ? nullptr
                                                                                   : file);
}

inline bool starts_with(const std::wstring& path, const wchar_t* prefix) {
  return path.rfind(prefix, 0) == 0;
}
// Such as NUL or a pipe. `path` is from wide_path.
inline bool is_device(const std::wstring& path) { return starts_with(path, LR"(\\.\)"); }

// The absolute path in UTF-16, with the prefix that lifts the limit of 260 characters.
inline std::wstring wide_path(const std::string& path) {
  std::wstring given(path.size() + 1, L'\0'), full(win32::kLongestPath, L'\0');
  if (!win32::to_utf16(win32::kUtf8, win32::kRefuseBadText, path.c_str(), -1, given.data(),
                       static_cast<int>(given.size()))) {
    refuse("the path is not valid UTF-8");
  }
  const auto length = win32::full_path(given.c_str(), win32::kLongestPath, full.data(), nullptr);
  if (length == 0) fail_on(path);
  if (length >= win32::kLongestPath) refuse("the path is too long");
  full.resize(length);
  if (is_device(full) || starts_with(full, LR"(\\?\)")) return full;
  return starts_with(full, LR"(\\)") ? LR"(\\?\UNC)" + full.substr(1) : LR"(\\?\)" + full;
}

inline bool is_folder(const std::wstring& path) {
  const win32::Dword attributes = win32::attributes(path.c_str());
  return attributes != win32::kNoAttributes && (attributes & win32::kFolder);
}

inline Bytes map_file(const std::string& path) {
  const std::wstring wide = wide_path(path);
  if (is_device(wide) || is_folder(wide)) refuse_to_map();
  const std::shared_ptr<void> file = open_file(wide, win32::kRead, win32::kOpenExisting);
  Int size = 0;
  if (!file || !win32::file_size(file.get(), &size)) fail_on(path);
  if (size == 0) return {};
  const FileHandle mapping(
      win32::create_mapping(file.get(), nullptr, win32::kPagesReadOnly, 0, 0, nullptr));
  if (!mapping) fail_on(path);
  const void* data = win32::map_view(mapping.get(), win32::kViewForReading, 0, 0, 0);
  if (!data) fail_on(path);
  // The file stays open, since a view alone does not keep it from being deleted.
  return {static_cast<const char*>(data), size,
          std::shared_ptr<const void>(data, [file](const void* view) { win32::unmap_view(view); })};
}

// The file that writing to `path` is to replace or create.
inline std::wstring target_of(const std::string& path) {
  std::wstring target = wide_path(path);
  if (is_device(target) || is_folder(target)) refuse_to_replace(path);
  win32::Dword attributes = win32::attributes(target.c_str());
  if (attributes == win32::kNoAttributes) return target;
  if (attributes & win32::kReparsePoint) {
    const FileHandle file = open_file(target, 0, win32::kOpenExisting);
    if (!file) refuse_to_replace(path);  // The link leads nowhere.
    target.resize(win32::kLongestPath);
    target.resize(win32::final_path(file.get(), target.data(), win32::kLongestPath, 0));
    if (target.empty()) fail_on(path);
    attributes = win32::attributes(target.c_str());
  }
  if (attributes & win32::kReadOnly) fail_on(path, win32::kAccessDenied);
  return target;
}

// Returns 0, or the error.
inline win32::Dword rename_file(const FileHandle& file, const std::wstring& name, int kind,
                                win32::Dword flags) {
  const auto request = std::make_unique<win32::RenameRequest>();
  const std::size_t length = name.copy(request->name, win32::kLongestPath - 1);
  request->flags = flags;
  request->name_bytes = static_cast<win32::Dword>(length * sizeof(wchar_t));
  const auto size = offsetof(win32::RenameRequest, name) + (length + 1) * sizeof(wchar_t);
  return win32::change(file.get(), kind, request.get(), static_cast<win32::Dword>(size))
             ? 0
             : win32::last_error();
}

// Calls take(name), which returns 0 or an error, on temporary names beside `target` until one is
// not in use. Returns that name.
template <class Take>
std::wstring take_temporary_name(const std::wstring& target, const std::string& path, Take&& take) {
  // A file that waits to be deleted keeps its name, and denies access just as a folder without
  // permission does. Only this many denials tell the two apart.
  constexpr Int kMostDenials = 1000;
  const std::wstring folder = target.substr(0, target.rfind(L'\\') + 1);
  for (Int attempt = 0, denials = 0;; ++attempt) {
    const std::string bare = temporary_name(attempt);
    const std::wstring name = folder + std::wstring(bare.begin(), bare.end());
    const win32::Dword error = take(name);
    if (error == 0) return name;
    const bool in_use = error == win32::kFileExists || error == win32::kAlreadyExists ||
                        (error == win32::kAccessDenied && ++denials < kMostDenials);
    if (!in_use) fail_on(path, error);
  }
}

// Gives `file` the name `target`. Since Windows 10, NTFS does that in one step even if the old file
// is open. Elsewhere an open file cannot be replaced, but can be renamed: it steps aside, and is
// deleted when its last reader closes it.
inline void take_place_of(const FileHandle& file, const std::wstring& target,
                          const std::string& path) {
  if (!rename_file(file, target, win32::kRenameEx, win32::kReplace | win32::kEvenIfOpen)) return;
  win32::Dword error = rename_file(file, target, win32::kRename, win32::kReplace);
  if (error == 0) return;
  const FileHandle old = open_file(target, win32::kDelete, win32::kOpenExisting);
  if (!old) fail_on(path, error);
  const std::wstring aside = take_temporary_name(target, path, [&](const std::wstring& name) {
    return rename_file(old, name, win32::kRename, 0);
  });
  error = rename_file(file, target, win32::kRename, win32::kReplace);
  if (error != 0) {
    rename_file(old, target, win32::kRename, 0);
    fail_on(path, error);
  }
  open_file(aside, win32::kDelete, win32::kOpenExisting, win32::kDeleteOnClose);
}

template <class Produce>
void replace_file(const std::string& path, Produce&& produce) {
  check_path(path);
  const std::wstring target = target_of(path);
  FileHandle file;
  const std::wstring temporary = take_temporary_name(target, path, [&](const std::wstring& name) {
    file = open_file(name, win32::kWrite | win32::kDelete, win32::kCreateNew);
    return file ? 0 : win32::last_error();
  });
  try {
    produce([&](Int offset, const char* data, Int size) {
      constexpr Int kLongestWrite = Int{1} << 30;  // Its length must fit 32 bits.
      if (!win32::seek(file.get(), offset, nullptr, 0)) fail_on(path);
      for (Int done = 0; done < size;) {
        const auto length = static_cast<win32::Dword>(std::min(size - done, kLongestWrite));
        win32::Dword written = 0;
        if (!win32::write(file.get(), data + done, length, &written, nullptr)) fail_on(path);
        done += written;
      }
    });
    if (!win32::flush(file.get())) fail_on(path);
    take_place_of(file, target, path);
  } catch (...) {
    file.reset();
    win32::remove(temporary.c_str());
    throw;
  }
  win32::flush(file.get());  // Makes the rename last through a power cut.
}

}  // namespace qikpp::detail
