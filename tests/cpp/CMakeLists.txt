# One translation unit, so that the library is compiled once. Helpers in the test files must
# therefore have distinct names.
file(GLOB sources CONFIGURE_DEPENDS test_*.cpp)
add_executable(qikpp_tests main.cpp ${sources})
target_link_libraries(qikpp_tests PRIVATE qikpp::qikpp)
target_compile_options(qikpp_tests PRIVATE -Wall -Wextra -Werror)
set_target_properties(qikpp_tests PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)

add_test(NAME best_instruction_set COMMAND qikpp_tests)
add_test(NAME baseline_instruction_set COMMAND qikpp_tests)
set_tests_properties(baseline_instruction_set PROPERTIES ENVIRONMENT QIKPP_SIMD=baseline)
