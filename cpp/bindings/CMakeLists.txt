include(${PROJECT_SOURCE_DIR}/third_party/pybind11.cmake)

option(QIKPP_UNITY "Compile the bindings as one unit, so that the headers are compiled once" ON)
set(QIKPP_LIBRARY "" CACHE FILEPATH "A libqikpp.a from these sources, to link instead of building it")

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
pybind11_add_module(_core NO_EXTRAS ${sources})
if(QIKPP_LIBRARY)
  target_link_libraries(_core PRIVATE ${QIKPP_LIBRARY} qikpp)
  target_compile_definitions(_core PRIVATE QIKPP_COMPILED)
else()
  target_link_libraries(_core PRIVATE qikpp::compiled)
endif()
target_compile_definitions(_core PRIVATE QIKPP_VERSION="${PROJECT_VERSION}")
# The bindings only convert, so a higher level would add nothing but time to every install.
target_compile_options(_core PRIVATE $<$<CONFIG:Release>:-O2>)
if(MINGW)
  # Python does not look on the PATH for the compiler's own libraries.
  target_link_options(_core PRIVATE -static)
endif()
set_target_properties(_core PROPERTIES UNITY_BUILD ${QIKPP_UNITY} UNITY_BUILD_BATCH_SIZE 0)
install(TARGETS _core DESTINATION qikpp_native COMPONENT python)
