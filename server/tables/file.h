#pragma once

#include <string>

#include "absl/status/statusor.h"

namespace ishap::tables {

// The whole file; the error names the path and the cause.
absl::StatusOr<std::string> ReadFile(const std::string& path);

}  // namespace ishap::tables
