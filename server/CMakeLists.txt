find_package(OpenSSL REQUIRED)
find_package(prometheus-cpp CONFIG REQUIRED)
find_package(spdlog CONFIG REQUIRED)
find_package(yaml-cpp CONFIG REQUIRED)
pkg_check_modules(httplib REQUIRED IMPORTED_TARGET cpp-httplib)

ishap_library(ishap_tables tables ishap_core ishap_proto absl::flat_hash_set absl::str_format)
target_link_libraries(ishap_tables PRIVATE PkgConfig::utf8proc nlohmann_json::nlohmann_json)

ishap_library(ishap_model model ishap_tables ishap_wire)
target_link_libraries(ishap_model PRIVATE gRPC::grpc++ Eigen3::Eigen)

# One library, because the configuration is checked by the engine's own rules.
ishap_library(ishap_engine engine ishap_model)
target_sources(ishap_engine PRIVATE config/catalog.cc config/yaml_reader.cc)
target_link_libraries(ishap_engine PRIVATE yaml-cpp)

ishap_library(ishap_service service ishap_engine)
# GCC 12 raises a false alarm about strings inside std::variant.
set_source_files_properties(service/server.cc service/flags.cc PROPERTIES COMPILE_OPTIONS $<$<CXX_COMPILER_ID:GNU>:-Wno-maybe-uninitialized>)
target_compile_definitions(ishap_service PRIVATE ISHAP_VERSION="${PROJECT_VERSION}")
target_link_libraries(
  ishap_service PRIVATE gRPC::grpc++ gRPC::grpc++_reflection prometheus-cpp::core spdlog::spdlog
                        PkgConfig::httplib OpenSSL::SSL CLI11::CLI11 absl::random_random)

add_executable(ishap-server main.cc)
target_link_libraries(ishap-server PRIVATE ishap_service absl::synchronization)
install(TARGETS ishap-server)
