#pragma once

#include <vector>

#include "core/evaluation/mixed_row.h"

namespace ishap::core {

struct SurrogateResult {
  Grouping grouping;
  std::vector<Part> parts;  // the largest first, on the evaluator's scale
  StopReason stop_reason = StopReason::kPlanDone;
};

// Explains the instance from few model rows. It fits a Gaussian process to all answers so far, asks
// for the rows that will lower the values' error most, and reads everything from the last fit.
//
// The evaluator must not have been started: the instance goes out with the first rows.
absl::StatusOr<SurrogateResult> ExplainBySurrogate(Evaluator& evaluator);

// The same from these mixes of the instance with the only background row. It asks for no others.
absl::StatusOr<SurrogateResult> ExplainBySurrogate(Evaluator& evaluator,
                                                   std::span<const Mask> masks);

// The most memory that a surrogate takes with `model_rows` rows beyond the background.
int64_t MostSurrogateBytes(int features, int background_rows, int64_t model_rows);

}  // namespace ishap::core
