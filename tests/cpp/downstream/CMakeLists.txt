# A project of its own, built against the installed library.
cmake_minimum_required(VERSION 3.20)
project(downstream LANGUAGES CXX)

find_package(qikpp 0.1 REQUIRED)
add_executable(example example.cpp)
target_link_libraries(example PRIVATE qikpp::compiled)

# Each links the target that it was written for.
add_executable(released_8bf6f01 ../../released/8bf6f01/program.cpp)
target_link_libraries(released_8bf6f01 PRIVATE qikpp::qikpp)
add_executable(released_b65afc0 ../../released/b65afc0/program.cpp)
target_link_libraries(released_b65afc0 PRIVATE qikpp::compiled)
add_executable(released_d201d1b ../../released/d201d1b/program.cpp)
target_link_libraries(released_d201d1b PRIVATE qikpp::compiled)
