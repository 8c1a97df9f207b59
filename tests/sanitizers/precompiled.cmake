# Clang reads the libraries' headers once, and not for each unit. clang-tidy reuses the result. GCC
# gains nothing from the same.
add_library(library-headers OBJECT ${CMAKE_CURRENT_LIST_DIR}/prelude.h)
file(GENERATE OUTPUT empty.cc CONTENT "")
target_sources(library-headers PRIVATE ${PROJECT_BINARY_DIR}/empty.cc)
target_link_libraries(library-headers PRIVATE ishap_proto gRPC::grpc++ nlohmann_json::nlohmann_json)
target_precompile_headers(
  library-headers PRIVATE <filesystem> <random> <ranges> <thread> <absl/status/statusor.h> <grpcpp/grpcpp.h>
  <nlohmann/json.hpp> <ishap/v1/explain.pb.h>)

foreach(folder server client examples tests)
  get_directory_property(targets DIRECTORY ${folder} BUILDSYSTEM_TARGETS)
  # Like the core, the brute-force answers are optimised, so the headers would not match.
  list(REMOVE_ITEM targets ishap_toy ${reused})
  foreach(target IN LISTS targets)
    target_precompile_headers(${target} REUSE_FROM library-headers)
  endforeach()
endforeach()
