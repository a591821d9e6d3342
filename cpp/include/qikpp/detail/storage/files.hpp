// Mapping a file, and replacing one whole or not at all. The system's failures are thrown as
// std::system_error. Each system's header defines these two:
//
// Bytes map_file(path)
//   Maps a regular file. It may be replaced meanwhile, and the bytes stay those of the old one.
// void replace_file(path, produce)
//   Calls produce(write), where write(offset, data, size) fills a temporary file beside `path`.
//   Only when that is on disk does it take the place of `path`, or of the file that `path` links
//   to.
#pragma once

#ifdef _WIN32
#include "qikpp/detail/base/system/files_windows.hpp"
#else
#include "qikpp/detail/base/system/files_posix.hpp"
#endif
