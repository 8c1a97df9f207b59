find_library(XGBOOST_LIBRARY xgboost REQUIRED)

add_executable(ishap-demo-model)
ishap_sources(ishap-demo-model demo_model)
protobuf_generate(TARGET ishap-demo-model PROTOS demo_model/inference.proto IMPORT_DIRS
                  ${CMAKE_CURRENT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/proto)
ishap_add_grpc_stubs(ishap-demo-model ${CMAKE_CURRENT_SOURCE_DIR} demo_model/inference)
target_link_libraries(ishap-demo-model PRIVATE ishap_model gRPC::grpc++ absl::flags_parse ${XGBOOST_LIBRARY})

# A test builds this as a project of its own. It is here for the linter.
add_executable(explain-one EXCLUDE_FROM_ALL cpp/explain_one.cc)
target_link_libraries(explain-one PRIVATE ishap_client)
