#pragma once

#include <span>
#include <vector>

#include "core/interactions/first_look.h"
#include "core/shapley/row_shapley.h"

namespace ishap::core {

struct PartValues {
  std::vector<Part> parts;        // the largest first, on the evaluator's scale
  bool sample_disagrees = false;  // see Aggregate
  StopReason stop_reason = StopReason::kPlanDone;
};

// The parts with their values, effects and contributions. `part_effects` has the parts alone on
// each of the first rows, where single features must be known alone too.
PartValues ReportParts(Evaluator& evaluator, const Grouping& grouping,
                       std::span<const RowShapley> rows, std::span<const SetEffects> part_effects);

// For a model that stalled: the screening's walks are a rough but unbiased estimate for single
// features.
PartValues ReportScreening(const Evaluator& evaluator, const FirstLook& look);

}  // namespace ishap::core
