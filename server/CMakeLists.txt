find_package(CURL REQUIRED)
find_package(OpenSSL REQUIRED)
find_package(prometheus-cpp CONFIG REQUIRED)
find_package(spdlog CONFIG REQUIRED)
find_package(ZLIB REQUIRED)
find_package(ICU REQUIRED COMPONENTS uc)
pkg_check_modules(turbojpeg REQUIRED IMPORTED_TARGET libturbojpeg)
pkg_check_modules(yaml REQUIRED IMPORTED_TARGET yaml-cpp)

ishap_library(ishap_tables FOLDERS tables USES ishap_base ishap_proto absl::flat_hash_map absl::flat_hash_set)
target_link_libraries(ishap_tables PRIVATE nlohmann_json::nlohmann_json ZLIB::ZLIB Eigen3::Eigen ICU::uc OpenSSL::Crypto)

ishap_library(ishap_model FOLDERS language model model/auth model/target model/pacing model/protocol model/protocol/http model/reading model/transport USES ishap_core ishap_tables ishap_wire)
target_link_libraries(ishap_model PRIVATE gRPC::grpc++ Eigen3::Eigen CURL::libcurl OpenSSL::Crypto nlohmann_json::nlohmann_json)
target_compile_options(ishap_model PRIVATE -fopenmp-simd)

ishap_library(ishap_engine FOLDERS request split split/text engine engine/preflight engine/preparation engine/record USES ishap_model)
target_link_libraries(ishap_engine PRIVATE ICU::uc PkgConfig::turbojpeg)
target_compile_definitions(ishap_engine PRIVATE ISHAP_VERSION="${PROJECT_VERSION}"
                           ISHAP_BUILD="${CMAKE_CXX_COMPILER_ID} ${CMAKE_CXX_COMPILER_VERSION}, Eigen ${Eigen3_VERSION}")

ishap_library(ishap_config FOLDERS config USES ishap_engine)
target_link_libraries(ishap_config PRIVATE PkgConfig::yaml)
ishap_cold(ishap_config)

ishap_library(ishap_service FOLDERS service service/admission service/grpc service/http service/http/server service/telemetry
              USES ishap_config)
target_compile_definitions(ishap_service PRIVATE ISHAP_VERSION="${PROJECT_VERSION}")
target_link_libraries(
  ishap_service PRIVATE ishap_stubs gRPC::grpc++_reflection prometheus-cpp::core spdlog::spdlog
                        ZLIB::ZLIB OpenSSL::SSL CLI11::CLI11 absl::random_random)
ishap_cold(ishap_service)

add_executable(ishap-server main.cc)
target_link_libraries(ishap-server PRIVATE ishap_service absl::synchronization)
install(TARGETS ishap-server)
