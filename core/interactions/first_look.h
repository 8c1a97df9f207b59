#pragma once

#include <optional>
#include <vector>

#include "core/interactions/screening.h"

namespace ishap::core {

// What a grouping method wants of the first round trip.
struct FirstLookNeeds {
  int64_t most_effort = INT64_MAX;
  bool all_effects = true;  // false: half the rows for single features, unless all rows fit
  std::optional<double> screening_share;  // of the effort; with 0, two rows for a stalled model
};

struct FirstLook {
  int64_t effort = 0;   // rows that the steps share out
  int effect_rows = 0;  // the first background rows, on which each feature is known alone
  std::vector<ScreenedRow> screening;
};

// Each feature alone, and the screening of a few rows, in one round trip.
absl::StatusOr<FirstLook> TakeFirstLook(Evaluator& evaluator, const FirstLookNeeds& needs);

}  // namespace ishap::core
