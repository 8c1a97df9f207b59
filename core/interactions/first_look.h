#pragma once

#include <vector>

#include "core/interactions/screening.h"

namespace ishap::core {

struct FirstLook {
  int64_t effort = 0;   // rows that the steps share out
  int effect_rows = 0;  // the first background rows, on which each feature is known alone
  std::vector<ScreenedRow> screening;
};

// Each feature alone, and the screening of a few rows, in one round trip. It also settles the noise
// floor. Its size follows the planned rows, or `most_effort` if that is less.
absl::StatusOr<FirstLook> TakeFirstLook(Evaluator& evaluator, int64_t most_effort);

}  // namespace ishap::core
