cmake_minimum_required(VERSION 3.20)

file(STRINGS pyproject.toml version_line REGEX "^version = ")
string(REGEX MATCH "[0-9]+\\.[0-9]+\\.[0-9]+" version "${version_line}")
set(compiler_advice "qikpp needs vector extensions that MSVC lacks. On Windows, install Clang or \
MinGW-w64, and put clang++ or g++ on the PATH or name it in the environment variable CXX.")
# Under pip on Windows, CMake would take MSVC before Clang.
if(SKBUILD AND CMAKE_HOST_WIN32 AND CMAKE_GENERATOR STREQUAL "Ninja" AND NOT DEFINED ENV{CXX})
  find_program(CMAKE_CXX_COMPILER NAMES clang++ g++ PATHS "$ENV{ProgramFiles}/LLVM/bin")
  if(NOT CMAKE_CXX_COMPILER)
    message(FATAL_ERROR ${compiler_advice})
  endif()
endif()
project(qikpp VERSION ${version} LANGUAGES CXX)
if(CMAKE_CXX_COMPILER_ID STREQUAL "MSVC")
  message(FATAL_ERROR ${compiler_advice})
endif()

option(QIKPP_THREADS "Use threads; without them, every call stays on its caller's" ON)
option(QIKPP_OPENMP "Take threads from OpenMP if the compiler has it, not from std::thread" ON)
option(QIKPP_COMPILED "Build and install qikpp::compiled by default" OFF)
option(QIKPP_PYTHON "Build the Python module" OFF)
option(QIKPP_TESTS "Build the C++ tests" OFF)
option(QIKPP_BENCH "Build qikpp_bench" OFF)

if(CMAKE_SOURCE_DIR STREQUAL PROJECT_SOURCE_DIR AND NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()

include(GNUInstallDirs)
include(CMakePackageConfigHelpers)

add_library(qikpp INTERFACE)
add_library(qikpp::qikpp ALIAS qikpp)
target_compile_features(qikpp INTERFACE cxx_std_17)
target_include_directories(qikpp INTERFACE
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp/include>
  $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
include(third_party/threads.cmake)
if(WIN32)
  include(third_party/windows.cmake)
endif()
# clang-cl takes -Wall to mean every warning that it has.
set(qikpp_warnings $<IF:$<BOOL:${MSVC}>,/W4,-Wall> -Wextra)

set(config_dir ${CMAKE_INSTALL_DATADIR}/cmake/qikpp)
configure_package_config_file(cpp/qikppConfig.cmake.in qikppConfig.cmake
  INSTALL_DESTINATION ${config_dir})
write_basic_package_version_file(qikppConfigVersion.cmake
  COMPATIBILITY AnyNewerVersion ARCH_INDEPENDENT)
install(TARGETS qikpp EXPORT qikppTargets)
install(EXPORT qikppTargets NAMESPACE qikpp:: DESTINATION ${config_dir} COMPONENT headers)
install(DIRECTORY cpp/include/qikpp DESTINATION ${CMAKE_INSTALL_INCLUDEDIR} COMPONENT headers)
install(FILES ${PROJECT_BINARY_DIR}/qikppConfig.cmake ${PROJECT_BINARY_DIR}/qikppConfigVersion.cmake
  DESTINATION ${config_dir} COMPONENT headers)

add_subdirectory(cpp/src)
if(QIKPP_PYTHON)
  add_subdirectory(cpp/bindings)
endif()
if(QIKPP_BENCH)
  add_subdirectory(bench)
endif()
if(QIKPP_TESTS)
  enable_testing()
  add_subdirectory(tests/cpp)
endif()
