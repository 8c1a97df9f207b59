include(CMakePackageConfigHelpers)

add_library(ishap_client STATIC library/client.cc library/tables.cc)
ishap_add_grpc_stubs(ishap_client ${PROJECT_SOURCE_DIR}/proto ishap/v1/explain)
target_include_directories(ishap_client PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>)
target_compile_features(ishap_client PUBLIC cxx_std_17)
target_link_libraries(ishap_client PUBLIC ishap_proto absl::statusor absl::time PRIVATE gRPC::grpc++)
set_target_properties(ishap_client PROPERTIES EXPORT_NAME client)

ishap_library(ishap_pictures pictures ishap_tables)
target_link_libraries(ishap_pictures PRIVATE PkgConfig::utf8proc)

file(GLOB command_sources CONFIGURE_DEPENDS command/*.cc)
add_executable(ishap ${command_sources})
target_compile_definitions(ishap PRIVATE ISHAP_VERSION="${PROJECT_VERSION}")
target_link_libraries(ishap PRIVATE ishap_client ishap_pictures ishap_engine CLI11::CLI11 gRPC::gpr absl::synchronization)

set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/ishap)
write_basic_package_version_file(ishap-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(TARGETS ishap)
install(TARGETS ishap_client EXPORT ishap-targets)
install(DIRECTORY include/ishap TYPE INCLUDE)
install(EXPORT ishap-targets NAMESPACE ishap:: DESTINATION ${package_folder})
install(FILES ishap-config.cmake ${CMAKE_CURRENT_BINARY_DIR}/ishap-config-version.cmake DESTINATION ${package_folder})
