#pragma once

#include <string>

#include "absl/status/statusor.h"

namespace ishap::tables {

// The whole file; the error names the path and the cause.
absl::StatusOr<std::string> ReadFile(const std::string& path);

// The text of a table's file, which may be packed with gzip. Refuses the binary formats by name.
absl::StatusOr<std::string> UnpackTable(std::string bytes);

}  // namespace ishap::tables
