# qikpp::compiled is the same library with its heavy parts compiled once, which spares each program
# that work. Those parts are function templates. With QIKPP_COMPILED defined, the headers only
# declare them, or mark them `extern template`, and the files here instantiate them.
file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_library(qikpp_compiled STATIC ${sources})
add_library(qikpp::compiled ALIAS qikpp_compiled)
target_link_libraries(qikpp_compiled PUBLIC qikpp)
target_compile_definitions(qikpp_compiled PUBLIC QIKPP_COMPILED)
target_compile_options(qikpp_compiled PRIVATE ${qikpp_warnings} $<$<BOOL:${QIKPP_TESTS}>:-Werror>)
set_target_properties(qikpp_compiled PROPERTIES
  EXPORT_NAME compiled OUTPUT_NAME qikpp POSITION_INDEPENDENT_CODE ON CXX_VISIBILITY_PRESET hidden)

# Files that use the same inline functions are compiled together, which saves a third of the time.
set_target_properties(qikpp_compiled PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
set_source_files_properties(fitting.cpp labelling.cpp seeding.cpp
  PROPERTIES UNITY_GROUP clustering)
set_source_files_properties(bgjk.cpp centers.cpp storage.cpp streaming.cpp
  PROPERTIES UNITY_GROUP others)
# Ninja runs more jobs than there are cores, and starts the library's first. Holding those to the
# cores lets a long job that links it, such as the Python module, start at once and not last.
cmake_host_system_information(RESULT cores QUERY NUMBER_OF_LOGICAL_CORES)
set_property(GLOBAL APPEND PROPERTY JOB_POOLS qikpp_library=${cores})
set_target_properties(qikpp_compiled PROPERTIES JOB_POOL_COMPILE qikpp_library)

if(QIKPP_COMPILED OR QIKPP_TESTS)
  install(TARGETS qikpp_compiled EXPORT qikppCompiledTargets COMPONENT compiled)
  install(EXPORT qikppCompiledTargets NAMESPACE qikpp:: DESTINATION ${config_dir} COMPONENT compiled)
else()
  # Built only if something links it, so that the headers install without a build.
  set_target_properties(qikpp_compiled PROPERTIES EXCLUDE_FROM_ALL ON)
endif()
