#pragma once

#include "absl/status/statusor.h"
#include "core/options.h"

namespace ishap::core {

// Applies the link to the output. Fails if the result is not finite, and names the row as `row` in
// that error.
absl::StatusOr<double> ApplyLink(double output, const Options& options, const char* row);

}  // namespace ishap::core
