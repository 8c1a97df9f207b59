# A sanitized build takes the libraries in which its sanitizer has least to find from the plain
# build, instead of compiling them again. That is the folder above its own.
set(reused ishap_proto ishap_wire ishap_stubs)
if(ISHAP_SANITIZE STREQUAL thread)
  list(APPEND reused ishap_tables ishap_pictures ishap_toy)
endif()
if(NOT ISHAP_SANITIZE_CORE)
  list(APPEND reused ishap_core)
  # This is never built. It gives clang-tidy a command for the method's sources.
  get_target_property(sources ishap_core SOURCES)
  add_library(core-for-lint OBJECT EXCLUDE_FROM_ALL ${sources})
  set_target_properties(core-for-lint PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  target_link_libraries(core-for-lint PRIVATE ishap_base Eigen3::Eigen)
endif()

foreach(target IN LISTS reused)
  get_target_property(sources ${target} SOURCES)
  get_target_property(folder ${target} SOURCE_DIR)
  list(TRANSFORM sources PREPEND ${folder}/ REGEX "^[^/]")
  # This is the one file among them that threads share.
  list(FILTER sources EXCLUDE REGEX "/shared_model\\.cc$")
  set_source_files_properties(${sources} TARGET_DIRECTORY ${target} PROPERTIES HEADER_FILE_ONLY ON)
  file(RELATIVE_PATH folder ${PROJECT_SOURCE_DIR} ${folder})
  target_link_libraries(${target} INTERFACE ${PROJECT_BINARY_DIR}/../${folder}/lib${target}.a)
endforeach()
