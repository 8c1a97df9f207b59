#pragma once

#include <optional>
#include <vector>

#include "core/interactions/first_look.h"

namespace ishap::core {

struct PartValues {
  std::vector<Part> parts;  // the largest first, on the evaluator's scale
  StopReason stop_reason = StopReason::kPlanDone;
};

// Estimates the Shapley values of the given parts. They are right even if the search missed an
// interaction.
//
// The result comes from one round of new permutations. Earlier rows decide that round's size and
// fit its control variate. They are never averaged into the result, so they cannot bias it. A
// larger round follows only if the first misses a stated precision, or leaves a ranking uncertain.
absl::StatusOr<PartValues> EstimateValues(Evaluator& evaluator, const Grouping& grouping,
                                          const FirstLook& look);

// Gives rough values of the single features from the screening's permutations. It is the fallback
// if the model stops answering.
std::vector<Part> EstimateFromScreening(Evaluator& evaluator, const FirstLook& look);

}  // namespace ishap::core
