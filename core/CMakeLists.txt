ishap_library(ishap_core . absl::statusor absl::flat_hash_map absl::time Threads::Threads)
target_link_libraries(ishap_core PRIVATE Eigen3::Eigen Boost::headers PkgConfig::xxhash)
if(ISHAP_SANITIZE)
  # The rest is left unoptimised, which compiles sooner.
  target_compile_options(ishap_core PRIVATE -O1)
endif()
