# One translation unit, so that the headers are compiled once. Helpers in the test files must
# therefore have distinct names.
file(GLOB sources CONFIGURE_DEPENDS test_*.cpp)
add_executable(qikpp_tests main.cpp ${sources})
target_link_libraries(qikpp_tests PRIVATE qikpp::compiled)
# The library's heavy parts are optimised where they are compiled.
target_compile_options(qikpp_tests PRIVATE -O1 -Wall -Wextra -Werror)
# As Linux distributions build, so that an index out of range aborts.
target_compile_definitions(qikpp_tests PRIVATE _GLIBCXX_ASSERTIONS)
set_target_properties(qikpp_tests PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)

add_test(NAME best_instruction_set COMMAND qikpp_tests)
add_test(NAME baseline_instruction_set COMMAND qikpp_tests)
set_tests_properties(baseline_instruction_set PROPERTIES ENVIRONMENT QIKPP_SIMD=baseline)

# Each public header compiles alone. Precompiling the standard headers saves most of the time.
file(GLOB headers CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR}/cpp/include
  ${PROJECT_SOURCE_DIR}/cpp/include/qikpp/*.hpp)
add_library(lone_headers OBJECT)
foreach(header ${headers} qikpp/bgjk/search.hpp)
  file(CONFIGURE OUTPUT lone/${header}.cpp CONTENT "#include <${header}>\n")
  target_sources(lone_headers PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/lone/${header}.cpp)
endforeach()
target_link_libraries(lone_headers PRIVATE qikpp::compiled)
target_compile_options(lone_headers PRIVATE -O0)
target_precompile_headers(lone_headers PRIVATE <algorithm> <cmath> <functional> <memory> <mutex>)

# One program from a file with OpenMP and a file without, whose inline functions the linker merges.
if(TARGET OpenMP::OpenMP_CXX)
  add_executable(mixed_openmp mixed/without.cpp mixed/with.cpp)
  target_include_directories(mixed_openmp PRIVATE ${PROJECT_SOURCE_DIR}/cpp/include)
  target_compile_features(mixed_openmp PRIVATE cxx_std_17)
  target_compile_options(mixed_openmp PRIVATE -O0)
  set_source_files_properties(mixed/with.cpp PROPERTIES COMPILE_FLAGS ${OpenMP_CXX_FLAGS})
  target_link_libraries(mixed_openmp PRIVATE ${OpenMP_CXX_LIBRARIES} Threads::Threads)
  add_test(NAME mixed_openmp COMMAND mixed_openmp)
endif()

if(NOT CMAKE_CROSSCOMPILING)
  set(prefix ${CMAKE_CURRENT_BINARY_DIR}/installed)
  add_test(NAME install COMMAND ${CMAKE_COMMAND} --install ${PROJECT_BINARY_DIR} --prefix ${prefix})
  set_tests_properties(install PROPERTIES FIXTURES_SETUP installed)
  # No build type, since unoptimised code compiles several times faster.
  foreach(program example released_8bf6f01 released_b65afc0)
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
