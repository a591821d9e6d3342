# One translation unit, so that the headers are compiled once. Helpers in the test files must
# therefore have distinct names.
file(GLOB sources CONFIGURE_DEPENDS test_*.cpp)
add_executable(qikpp_tests main.cpp ${sources})
target_link_libraries(qikpp_tests PRIVATE qikpp::compiled)
# The library's heavy parts are optimised where they are compiled.
set(QIKPP_TESTS_OPTIMISATION 1 CACHE STRING "The level of -O for the tests' own code")
target_compile_options(qikpp_tests PRIVATE -O${QIKPP_TESTS_OPTIMISATION} ${qikpp_warnings} -Werror)
# As Linux distributions build, so that an index out of range aborts.
target_compile_definitions(qikpp_tests PRIVATE _GLIBCXX_ASSERTIONS)
set_target_properties(qikpp_tests PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
if(WIN32)
  # It includes <windows.h>, whose macros would break the others.
  set_source_files_properties(test_system.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
endif()

# For `make portability`, which builds it for two systems.
add_executable(exchange_index EXCLUDE_FROM_ALL exchange_index.cpp)
target_link_libraries(exchange_index PRIVATE qikpp::compiled)
target_compile_options(exchange_index PRIVATE -O0)

add_test(NAME best_instruction_set COMMAND qikpp_tests)
add_test(NAME baseline_instruction_set COMMAND qikpp_tests)
set_tests_properties(baseline_instruction_set PROPERTIES ENVIRONMENT QIKPP_SIMD=baseline)

# Each public header compiles alone, after the macros of <windows.h>, and leaves those as they were.
# Precompiling the standard headers saves most of the time.
file(GLOB headers CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR}/cpp/include
  ${PROJECT_SOURCE_DIR}/cpp/include/qikpp/*.hpp)
add_library(lone_headers OBJECT)
foreach(header ${headers} qikpp/bgjk/search.hpp)
  configure_file(lone_header.cpp.in lone/${header}.cpp)
  target_sources(lone_headers PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/lone/${header}.cpp)
endforeach()
target_link_libraries(lone_headers PRIVATE qikpp::compiled)
target_compile_options(lone_headers PRIVATE -O0)
target_precompile_headers(lone_headers PRIVATE
  <algorithm> <cmath> <condition_variable> <fstream> <functional> <limits> <memory> <mutex> <sstream>
  <thread> <vector>)

# Small programs that choose their threads for themselves, whatever the library was configured with.
find_package(Threads REQUIRED)
add_library(team_flags INTERFACE)
target_include_directories(team_flags INTERFACE ${PROJECT_SOURCE_DIR}/cpp/include)
target_compile_features(team_flags INTERFACE cxx_std_17)
target_compile_options(team_flags INTERFACE -O0 ${qikpp_warnings} -Werror ${qikpp_windows_flags})
target_link_libraries(team_flags INTERFACE Threads::Threads)
add_custom_target(team_tests)
function(add_team_test name)
  add_executable(${name} ${ARGN})
  target_link_libraries(${name} PRIVATE team_flags)
  add_test(NAME ${name} COMMAND ${name})
  set_tests_properties(${name} PROPERTIES LABELS teams TIMEOUT 300)
  add_dependencies(team_tests ${name})
endfunction()

add_team_test(thread_pool main.cpp teams/thread_pool.cpp)
add_team_test(no_threads teams/no_threads.cpp)
target_compile_definitions(no_threads PRIVATE QIKPP_NO_THREADS)
# From a file with OpenMP and a file without, whose inline functions the linker merges. The order of
# the files decides which of them installs its team first.
find_package(OpenMP QUIET COMPONENTS CXX)
if(OpenMP_CXX_FOUND)
  add_library(with_openmp OBJECT teams/with_openmp.cpp)
  add_library(without_openmp OBJECT teams/without_openmp.cpp)
  target_link_libraries(with_openmp PRIVATE team_flags OpenMP::OpenMP_CXX)
  target_link_libraries(without_openmp PRIVATE team_flags)
  add_team_test(openmp_first $<TARGET_OBJECTS:with_openmp> $<TARGET_OBJECTS:without_openmp>)
  add_team_test(openmp_last $<TARGET_OBJECTS:without_openmp> $<TARGET_OBJECTS:with_openmp>)
  target_link_libraries(openmp_first PRIVATE ${OpenMP_CXX_LIBRARIES})
  target_link_libraries(openmp_last PRIVATE ${OpenMP_CXX_LIBRARIES})
endif()

# A plugin is closed while its threads wait. GCC's unique symbols would keep it loaded by accident.
if(CMAKE_SYSTEM_NAME STREQUAL "Linux" AND NOT CMAKE_CROSSCOMPILING)
  add_executable(unload_plugin teams/unload_plugin.cpp)
  target_link_libraries(unload_plugin PRIVATE ${CMAKE_DL_LIBS})
  function(add_plugin_test name)
    add_library(${name} MODULE teams/plugin.cpp)
    target_link_libraries(${name} PRIVATE team_flags ${ARGN})
    target_compile_options(${name} PRIVATE $<$<CXX_COMPILER_ID:GNU>:-fno-gnu-unique>)
    add_test(NAME unload_${name} COMMAND unload_plugin $<TARGET_FILE:${name}>)
  endfunction()
  add_plugin_test(pool_plugin)
  if(OpenMP_CXX_FOUND)
    add_plugin_test(openmp_plugin OpenMP::OpenMP_CXX)
  endif()
endif()

if(NOT CMAKE_CROSSCOMPILING)
  set(prefix ${CMAKE_CURRENT_BINARY_DIR}/installed)
  add_test(NAME install COMMAND ${CMAKE_COMMAND} --install ${PROJECT_BINARY_DIR} --prefix ${prefix})
  set_tests_properties(install PROPERTIES FIXTURES_SETUP installed)
  # No build type, since unoptimised code compiles several times faster.
  foreach(program example released_8bf6f01 released_b65afc0 released_d201d1b)
    add_test(NAME downstream_${program}
      COMMAND ${CMAKE_CTEST_COMMAND}
        --build-and-test ${CMAKE_CURRENT_SOURCE_DIR}/downstream ${CMAKE_CURRENT_BINARY_DIR}/${program}
        --build-generator ${CMAKE_GENERATOR} --build-makeprogram ${CMAKE_MAKE_PROGRAM}
        --build-target ${program}
        --build-options -DCMAKE_PREFIX_PATH=${prefix} -DCMAKE_CXX_COMPILER=${CMAKE_CXX_COMPILER}
        --test-command ${program})
    set_tests_properties(downstream_${program} PROPERTIES FIXTURES_REQUIRED installed)
  endforeach()
  set_tests_properties(downstream_example PROPERTIES PASS_REGULAR_EXPRESSION "cost 2\n")
endif()

if(QIKPP_BENCH)
  add_test(NAME bench_runs COMMAND qikpp_bench --rows 2000 --k 10 --repeats 1
    --efforts standard,quick,thorough)
endif()
