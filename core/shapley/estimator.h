#pragma once

#include <vector>

#include "core/evaluation/mixed_row.h"

namespace ishap::core {

struct PartValues {
  std::vector<Part> parts;  // in the grouping's order and the evaluator's unit
  StopReason stop_reason = StopReason::kPlanDone;
};

// The Shapley values of the parts, refined round by round until they are exact or precise enough,
// or rows or time run out. Individual and interaction effects use the first `effect_rows`
// background rows, on which single features must have been asked for alone.
absl::StatusOr<PartValues> EstimateValues(Evaluator& evaluator, const Grouping& grouping,
                                          int effect_rows);

}  // namespace ishap::core
