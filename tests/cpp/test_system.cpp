// The layer over the system's calls. On Windows this file also shows that the library can follow
// <windows.h>, and compares our declarations with that header's.
#ifdef _WIN32
#include <windows.h>
#else
#include <sys/mman.h>
#endif

#include <chrono>
#include <filesystem>
#include <thread>

#include "check.hpp"
#include "qikpp/qikpp.hpp"
#include "scratch_folder.hpp"

namespace system_tests {

using namespace qikpp;
using namespace qikpp::detail;
namespace fs = std::filesystem;

#ifdef _WIN32
// Both take and return values of the same sizes.
template <class R, class... A, class S, class... B>
constexpr bool alike(R (*)(A...), S (*)(B...)) {
  return sizeof(R) == sizeof(S) && ((sizeof(A) == sizeof(B)) && ...);
}
static_assert(
    alike(win32::last_error, GetLastError) && alike(win32::process_id, GetCurrentProcessId) &&
    alike(win32::this_thread, GetCurrentThread) && alike(win32::thread_times, GetThreadTimes) &&
    alike(win32::to_utf16, MultiByteToWideChar) && alike(win32::full_path, GetFullPathNameW) &&
    alike(win32::final_path, GetFinalPathNameByHandleW) &&
    alike(win32::attributes, GetFileAttributesW) && alike(win32::open, CreateFileW) &&
    alike(win32::close, CloseHandle) && alike(win32::file_size, GetFileSizeEx) &&
    alike(win32::seek, SetFilePointerEx) && alike(win32::write, WriteFile) &&
    alike(win32::flush, FlushFileBuffers) && alike(win32::change, SetFileInformationByHandle) &&
    alike(win32::remove, DeleteFileW) && alike(win32::create_mapping, CreateFileMappingW) &&
    alike(win32::map_view, MapViewOfFile) && alike(win32::unmap_view, UnmapViewOfFile));
static_assert(alike(win32::find_module, GetModuleHandleExW) &&
              win32::kPinModule == GET_MODULE_HANDLE_EX_FLAG_PIN &&
              win32::kModuleByAddress == GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS);
static_assert(win32::kAccessDenied == ERROR_ACCESS_DENIED &&
              win32::kFileExists == ERROR_FILE_EXISTS &&
              win32::kAlreadyExists == ERROR_ALREADY_EXISTS && win32::kRead == GENERIC_READ &&
              win32::kWrite == GENERIC_WRITE && win32::kDelete == DELETE &&
              win32::kShareAll == (FILE_SHARE_READ | FILE_SHARE_WRITE | FILE_SHARE_DELETE) &&
              win32::kCreateNew == CREATE_NEW && win32::kOpenExisting == OPEN_EXISTING &&
              win32::kDeleteOnClose == FILE_FLAG_DELETE_ON_CLOSE &&
              win32::kReadOnly == FILE_ATTRIBUTE_READONLY &&
              win32::kFolder == FILE_ATTRIBUTE_DIRECTORY &&
              win32::kReparsePoint == FILE_ATTRIBUTE_REPARSE_POINT &&
              win32::kNoAttributes == INVALID_FILE_ATTRIBUTES &&
              win32::kPagesReadOnly == PAGE_READONLY && win32::kViewForReading == FILE_MAP_READ &&
              win32::kUtf8 == CP_UTF8 && win32::kRefuseBadText == MB_ERR_INVALID_CHARS &&
              win32::kRename == FileRenameInfo);
#ifdef __clang__  // The headers that come with GCC 12 hide it.
static_assert(win32::kRenameEx == FileRenameInfoEx);
#endif
static_assert(sizeof(win32::FileTime) == sizeof(FILETIME) &&
              offsetof(win32::RenameRequest, root) == offsetof(FILE_RENAME_INFO, RootDirectory) &&
              offsetof(win32::RenameRequest, name_bytes) ==
                  offsetof(FILE_RENAME_INFO, FileNameLength) &&
              offsetof(win32::RenameRequest, name) == offsetof(FILE_RENAME_INFO, FileName));
#endif

void write_text(const std::string& path, const std::string& content) {
  replace_file(path,
               [&](auto write) { write(0, content.data(), static_cast<Int>(content.size())); });
}
std::string text_of(const Bytes& file) { return {file.data, file.data + file.size}; }

Int files_in(const std::string& folder) {
  return std::distance(fs::directory_iterator(fs::u8path(folder)), fs::directory_iterator());
}

template <class Call>
bool fails_with(std::errc expected, Call&& call) {
  try {
    call();
  } catch (const std::system_error& error) {
    return error.code() == expected;
  }
  return false;
}

TEST(buffers_start_on_a_cache_line_and_zeros_are_zero) {
  for (Int count : {1, 63, 64, 1000, 3 << 20}) {
    const Buffer<char> buffer = allocate<char>(count), zeros = allocate_zeros<char>(count);
    CHECK(reinterpret_cast<std::uintptr_t>(buffer.get()) % 64 == 0);
    std::fill_n(buffer.get(), count, 1);
    CHECK(std::count(zeros.get(), zeros.get() + count, 0) == count);
  }
  CHECK(check::throws("alloc", [] { allocate<double>(Int{1} << 61); }));
  CHECK(check::throws("alloc", [] { allocate_zeros<double>(Int{1} << 61); }));
}

TEST(a_threads_clock_counts_its_work_and_not_its_sleep) {
  const double start = thread_ns(), wall_start = wall_ns();
  while (thread_ns() == start) continue;
  std::this_thread::sleep_for(std::chrono::milliseconds(100));
  const double own = thread_ns() - start, passed = wall_ns() - wall_start;
  CHECK(own > 0 && own - kThreadTick < passed - 50e6);
}

TEST(a_mapped_file_is_replaced_and_its_readers_keep_the_old_bytes) {
  const check::ScratchFolder folder;
  const std::string path = folder.path + "/file";
  {
    std::vector<Bytes> mapped;
    for (int version = 0; version < 3; ++version) {
      write_text(path, "version " + text(version));
      mapped.push_back(map_file(path));
    }
    for (int version = 0; version < 3; ++version)
      CHECK(text_of(mapped[version]) == "version " + text(version));
  }
  CHECK(files_in(folder.path) == 1);
  write_text(path, "");
  CHECK(map_file(path).size == 0 && files_in(folder.path) == 1);
}

TEST(a_write_that_fails_leaves_the_old_file_and_nothing_else) {
  const check::ScratchFolder folder;
  const std::string path = folder.path + "/file";
  write_text(path, "old");
  CHECK(check::throws("halfway", [&] {
    replace_file(path, [](auto write) {
      write(0, "new", 3);
      refuse("halfway");
    });
  }));
  CHECK(text_of(map_file(path)) == "old" && files_in(folder.path) == 1);
}

TEST(two_writers_in_one_folder_keep_apart) {
  const check::ScratchFolder folder;
  replace_file(folder.path + "/outer", [&](auto write) {
    write(3, "er", 2);
    write_text(folder.path + "/inner", "inner");
    write(0, "out", 3);
  });
  for (const std::string name : {"outer", "inner"})
    CHECK(text_of(map_file(folder.path + "/" + name)) == name);
}

TEST(a_path_may_be_in_any_script_and_longer_than_260_characters) {
  const check::ScratchFolder folder;
  const std::string name =
      "\xce\xba-\xe5\x9d\x87\xe5\x80\xbc-\xf0\x9f\x93\x88";  // Greek, Han, emoji.
  write_text(folder.path + "/" + name, "named");
  CHECK(fs::directory_iterator(fs::u8path(folder.path))->path().filename().u8string() == name);
  CHECK(text_of(map_file(folder.path + "/" + name)) == "named");

  const std::string long_path = folder.path + "/" + std::string(250, 'x');
  write_text(long_path, "long");
  CHECK(text_of(map_file(long_path)) == "long");
#ifdef _WIN32
  CHECK(DeleteFileW(wide_path(long_path).c_str()));  // std::filesystem cannot reach it.
#endif
}

TEST(bad_paths_are_refused_alike_on_every_system) {
  const check::ScratchFolder folder;
  const std::string missing = folder.path + "/nowhere/file";
  CHECK(fails_with(std::errc::no_such_file_or_directory, [&] { map_file(missing); }));
  CHECK(fails_with(std::errc::no_such_file_or_directory, [&] { write_text(missing, "x"); }));
  CHECK(check::throws("not a regular file", [&] { map_file(folder.path); }));
  CHECK(check::throws("not a regular file", [&] { write_text(folder.path, "x"); }));
}

#ifdef _WIN32
TEST(windows_paths_are_made_absolute_and_long) {
  CHECK(wide_path("C:/a/../b") == LR"(\\?\C:\b)");
  CHECK(wide_path("//server/share/b") == LR"(\\?\UNC\server\share\b)");
  CHECK(wide_path(R"(\\?\C:\b)") == LR"(\\?\C:\b)");
  CHECK(check::throws("UTF-8", [] { wide_path("caf\xe9"); }));
  CHECK(check::throws("not a regular file", [] { map_file("NUL"); }));
  CHECK(check::throws("not a regular file", [] { write_text("NUL", "x"); }));
}

TEST(a_file_that_is_locked_or_read_only_is_kept) {
  const check::ScratchFolder folder;
  const std::string path = folder.path + "/file";
  const std::wstring wide = wide_path(path);
  write_text(path, "old");
  FileHandle lock(
      CreateFileW(wide.c_str(), GENERIC_READ, FILE_SHARE_READ, nullptr, OPEN_EXISTING, 0, nullptr));
  CHECK(fails_with(std::errc::permission_denied, [&] { write_text(path, "new"); }));
  lock.reset();
  SetFileAttributesW(wide.c_str(), FILE_ATTRIBUTE_READONLY);
  CHECK(fails_with(std::errc::permission_denied, [&] { write_text(path, "new"); }));
  SetFileAttributesW(wide.c_str(), FILE_ATTRIBUTE_NORMAL);
  CHECK(text_of(map_file(path)) == "old" && files_in(folder.path) == 1);
}
#endif

// Addresses for `count` bytes that lie `stride` apart, with memory behind only those.
std::shared_ptr<void> scattered_bytes(Int count, Int stride) {
  const Int size = (count - 1) * stride + 1;
#ifdef _WIN32
  auto* memory = static_cast<char*>(VirtualAlloc(nullptr, size, MEM_RESERVE, PAGE_NOACCESS));
  if (!memory) fail_on("VirtualAlloc");
  for (Int i = 0; i < count; ++i) VirtualAlloc(memory + i * stride, 1, MEM_COMMIT, PAGE_READWRITE);
  return {memory, [](void* reserved) { VirtualFree(reserved, 0, MEM_RELEASE); }};
#else
  void* memory = mmap(nullptr, size, PROT_READ | PROT_WRITE,
                      MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (memory == MAP_FAILED) fail_on("mmap");
  return {memory, [size](void* mapped) { munmap(mapped, size); }};
#endif
}

TEST(rows_may_be_more_than_four_gigabytes_apart) {
  const Int stride = (Int{1} << 32) + 64;
  const std::shared_ptr<void> memory = scattered_bytes(3, stride);
  auto* bytes = static_cast<std::uint8_t*>(memory.get());
  bytes[stride] = 3, bytes[2 * stride] = 10;
  const double origin = 0;
  CHECK(cost(MatrixView::dense(bytes, 3, 1, stride), {&origin, 1}) == 109);
}

}  // namespace system_tests
