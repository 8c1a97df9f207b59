ishap_library(ishap_core . absl::statusor absl::flat_hash_map absl::time Threads::Threads)
target_link_libraries(ishap_core PRIVATE Eigen3::Eigen Boost::headers PkgConfig::xxhash)
