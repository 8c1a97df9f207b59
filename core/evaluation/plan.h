#pragma once

#include <cstdint>

#include "absl/status/statusor.h"
#include "core/options.h"

namespace ishap::core {

// How many rows one explanation may take. Both figures include the background.
struct Plan {
  int64_t budget = 0;   // never exceeded
  int64_t planned = 0;  // what the stages share out; a precision may take values beyond it
  // Rows beyond the background that the default effort takes.
  int64_t default_effort = 0;
  // The budget is smaller than the default effort.
  bool tight = false;
};

// Fails, naming the minimum, if the budget cannot give an honest answer.
absl::StatusOr<Plan> MakePlan(const Options& options, int features, int columns,
                              int background_rows, int padding_per_round);

}  // namespace ishap::core
