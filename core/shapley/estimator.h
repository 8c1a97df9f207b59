#pragma once

#include <optional>
#include <vector>

#include "core/interactions/first_look.h"

namespace ishap::core {

struct PartValues {
  std::vector<Part> parts;  // the largest first, on the evaluator's scale
  StopReason stop_reason = StopReason::kPlanDone;
};

// The Shapley values of any parts, whatever the search found or missed.
//
// The answer comes from one round of fresh walks. Earlier rows decide how large it is and fit its
// control variate, and are never averaged into it, so they cannot bias it. Only a stated precision
// or a ranking that the round misses leads to another, larger one.
absl::StatusOr<PartValues> EstimateValues(Evaluator& evaluator, const Grouping& grouping,
                                          const FirstLook& look);

// For a model that stalled: rough values of single features, from the screening's walks.
std::vector<Part> EstimateFromScreening(Evaluator& evaluator, const FirstLook& look);

}  // namespace ishap::core
