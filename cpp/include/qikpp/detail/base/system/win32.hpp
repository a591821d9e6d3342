// The part of 64-bit Windows' interface that the library uses. Including <windows.h> would leave
// its macros in every program. Each function is bound to its symbol under a name of our own, so a
// program may include that header too. tests/cpp/test_system.cpp compares the two.
#pragma once

#include <cstddef>
#include <cstdint>

namespace qikpp::detail::win32 {

using Handle = void*;
using Dword = unsigned long;  // 32 bits.

constexpr std::intptr_t kInvalidHandle = -1;

// Errors.
constexpr Dword kAccessDenied = 5, kFileExists = 80, kAlreadyExists = 183;
// Opening a file: what for, what others may do meanwhile, whether it exists, and further flags.
constexpr Dword kRead = 0x80000000, kWrite = 0x40000000, kDelete = 0x10000;
constexpr Dword kShareAll = 7;
constexpr Dword kCreateNew = 1, kOpenExisting = 3;
constexpr Dword kDeleteOnClose = 0x04000000;
// Attributes of a file. A link is one kind of reparse point.
constexpr Dword kReadOnly = 1, kFolder = 0x10, kReparsePoint = 0x400, kNoAttributes = 0xffffffff;
// Mapping.
constexpr Dword kPagesReadOnly = 2, kViewForReading = 4;
// Text.
constexpr Dword kUtf8 = 65001, kRefuseBadText = 8;
// Renaming: the older and the newer request, and their flags.
constexpr int kRename = 3, kRenameEx = 22;
constexpr Dword kReplace = 1, kEvenIfOpen = 2;
// Finding a loaded library: keep it for good, and look for an address inside it.
constexpr Dword kPinModule = 1, kModuleByAddress = 4;

constexpr std::size_t kLongestPath = 32768;

struct RenameRequest {
  Dword flags;
  Handle root;
  Dword name_bytes;
  wchar_t name[kLongestPath];
};

// In units of 100 ns.
struct FileTime {
  Dword low, high;
};

Dword last_error() __asm__("GetLastError");
Dword process_id() __asm__("GetCurrentProcessId");
Handle this_thread() __asm__("GetCurrentThread");
int thread_times(Handle thread, FileTime* created, FileTime* ended, FileTime* kernel,
                 FileTime* user) __asm__("GetThreadTimes");
int find_module(Dword flags, const void* address, Handle* module) __asm__("GetModuleHandleExW");

int to_utf16(unsigned code_page, Dword flags, const char* text, int size, wchar_t* out,
             int room) __asm__("MultiByteToWideChar");
Dword full_path(const wchar_t* path, Dword room, wchar_t* out,
                wchar_t** name) __asm__("GetFullPathNameW");
Dword final_path(Handle file, wchar_t* out, Dword room,
                 Dword flags) __asm__("GetFinalPathNameByHandleW");
Dword attributes(const wchar_t* path) __asm__("GetFileAttributesW");

Handle open(const wchar_t* path, Dword access, Dword sharing, void* security, Dword creation,
            Dword flags, Handle model) __asm__("CreateFileW");
int close(Handle handle) __asm__("CloseHandle");
int file_size(Handle file, std::int64_t* size) __asm__("GetFileSizeEx");
int seek(Handle file, std::int64_t offset, std::int64_t* reached,
         Dword from) __asm__("SetFilePointerEx");
int write(Handle file, const void* data, Dword size, Dword* written,
          void* overlapped) __asm__("WriteFile");
int flush(Handle file) __asm__("FlushFileBuffers");
int change(Handle file, int kind, void* request, Dword size) __asm__("SetFileInformationByHandle");
int remove(const wchar_t* path) __asm__("DeleteFileW");

Handle create_mapping(Handle file, void* security, Dword protection, Dword size_high,
                      Dword size_low, const wchar_t* name) __asm__("CreateFileMappingW");
void* map_view(Handle mapping, Dword access, Dword offset_high, Dword offset_low,
               std::size_t size) __asm__("MapViewOfFile");
int unmap_view(const void* view) __asm__("UnmapViewOfFile");

}  // namespace qikpp::detail::win32
