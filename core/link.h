#pragma once

#include "absl/status/statusor.h"
#include "core/options.h"

namespace ishap::core {

// The output after the link. Fails where that is no finite number; `row` says whose it is.
absl::StatusOr<double> ApplyLink(double output, const Options& options, const char* row);

}  // namespace ishap::core
