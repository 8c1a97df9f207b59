#pragma once

#include <cstdint>
#include <optional>
#include <string>

namespace ishap::service {

struct Resources {
  int cpus = 1;  // a fractional limit is rounded up
  std::optional<int64_t> memory_bytes;
};

// The tightest limits of this process's cgroup (v2 or v1) and those above it, and its CPU affinity.
// `root` stands for "/".
Resources DetectResources(const std::string& root = "");

}  // namespace ishap::service
