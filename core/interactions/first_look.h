#pragma once

#include <vector>

#include "core/interactions/screening.h"

namespace ishap::core {

struct FirstLook {
  int64_t effort = 0;  // The model rows that the later steps share.
  // The number of background rows on which each feature's effect alone is known.
  int effect_rows = 0;
  std::vector<ScreenedRow> screening;
};

// Measures each feature's effect alone and screens a few background rows, all in one round trip. It
// also sets the noise floor. Its cost is a share of the planned rows, or of `most_effort` if that
// is less.
absl::StatusOr<FirstLook> TakeFirstLook(Evaluator& evaluator, int64_t most_effort);

}  // namespace ishap::core
