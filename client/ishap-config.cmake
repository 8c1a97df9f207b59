# find_package(ishap) gives the target ishap::client.
include(CMakeFindDependencyMacro)
# The search for gRPC's own dependencies compiles C.
enable_language(C)
find_package(Protobuf CONFIG QUIET)
if(NOT Protobuf_FOUND)
  find_dependency(Protobuf MODULE)
endif()
find_dependency(gRPC CONFIG)
find_dependency(absl CONFIG)
include(${CMAKE_CURRENT_LIST_DIR}/ishap-targets.cmake)
