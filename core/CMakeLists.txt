ishap_library(ishap_base FOLDERS base base/text USES absl::statusor absl::time absl::str_format Threads::Threads)
target_link_libraries(ishap_base PRIVATE PkgConfig::utf8proc)

ishap_library(ishap_core FOLDERS . background evaluation interactions numerics partition shapley surrogate
              USES ishap_base absl::flat_hash_map)
target_link_libraries(ishap_core PRIVATE Eigen3::Eigen)
# Else position-independent code may not inline one function into another, even in the same file.
target_compile_options(ishap_core PUBLIC -fno-semantic-interposition)
# So that a build with ThreadSanitizer can compile this file alone.
set_source_files_properties(evaluation/shared_model.cc PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
if(ISHAP_SANITIZE MATCHES address)
  # The rest is left unoptimised, which compiles sooner.
  target_compile_options(ishap_core PRIVATE -O1)
endif()
