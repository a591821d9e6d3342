add_library(bench_main OBJECT qikpp_bench.cpp)
target_link_libraries(bench_main PUBLIC qikpp::compiled)
target_compile_options(bench_main PRIVATE ${qikpp_warnings})

add_executable(qikpp_bench)
target_link_libraries(qikpp_bench PRIVATE bench_main)

# The same machine code on the library's own threads, for thread_team.py.
if(qikpp_uses_openmp)
  add_executable(qikpp_bench_pool EXCLUDE_FROM_ALL use_pool.cpp)
  target_link_libraries(qikpp_bench_pool PRIVATE bench_main)
  add_dependencies(qikpp_bench_pool qikpp_bench)
endif()
