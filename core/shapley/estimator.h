#pragma once

#include <vector>

#include "core/evaluation/mixed_row.h"
#include "core/shapley/report.h"

namespace ishap::core {

// The stop reason for a failure after which the best answer so far is given, or none.
std::optional<StopReason> InterruptionOf(const absl::Status& status);

// The Shapley values of the parts, refined round by round until they are exact or precise enough,
// or rows or time run out. Individual and interaction effects use the first `effect_rows`
// background rows, on which single features must have been asked for alone.
absl::StatusOr<PartValues> EstimateValues(Evaluator& evaluator, const Grouping& grouping,
                                          int effect_rows);

}  // namespace ishap::core
