function(ishap_proto_library name)
  add_library(${name} STATIC ${ARGN})
  protobuf_generate(TARGET ${name} IMPORT_DIRS ${CMAKE_CURRENT_SOURCE_DIR})
  target_include_directories(${name} SYSTEM PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_BINARY_DIR}>
                                                   $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
  target_link_libraries(${name} PUBLIC protobuf::libprotobuf)
  # The loops over repeated fields are in the runtime library, which is optimised.
  ishap_cold(${name})
endfunction()

ishap_proto_library(ishap_proto ishap/v1/explain.proto wire/rich_status.proto)
ishap_proto_library(ishap_wire wire/open_inference.proto wire/tensorflow_serving.proto config/config.proto)
target_link_libraries(ishap_wire PUBLIC ishap_proto)

set_target_properties(ishap_proto PROPERTIES EXPORT_NAME proto)
install(TARGETS ishap_proto EXPORT ishap-targets)
install(FILES ishap/v1/explain.proto ${CMAKE_CURRENT_BINARY_DIR}/ishap/v1/explain.pb.h
        DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/ishap/v1)

# Adds the gRPC code of `folder`/`stem`.proto to a target.
function(ishap_add_grpc_stubs target folder stem)
  set(out ${CMAKE_CURRENT_BINARY_DIR})
  add_custom_command(
    OUTPUT ${out}/${stem}.grpc.pb.cc ${out}/${stem}.grpc.pb.h
    COMMAND protobuf::protoc -I${folder} -I${PROJECT_SOURCE_DIR}/proto --grpc_out=${out}
            --plugin=protoc-gen-grpc=$<TARGET_FILE:gRPC::grpc_cpp_plugin> ${folder}/${stem}.proto
    DEPENDS ${folder}/${stem}.proto)
  target_sources(${target} PRIVATE ${out}/${stem}.grpc.pb.cc)
  target_include_directories(${target} SYSTEM PRIVATE ${out})
endfunction()

add_library(ishap_stubs STATIC)
ishap_add_grpc_stubs(ishap_stubs ${CMAKE_CURRENT_SOURCE_DIR} ishap/v1/explain)
target_link_libraries(ishap_stubs PUBLIC ishap_proto gRPC::grpc++)
ishap_cold(ishap_stubs)
set_target_properties(ishap_stubs PROPERTIES EXPORT_NAME stubs)
install(TARGETS ishap_stubs EXPORT ishap-targets)
