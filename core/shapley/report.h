#pragma once

#include <span>
#include <vector>

#include "core/evaluation/set_effects.h"
#include "core/interactions/first_look.h"
#include "core/shapley/aggregate.h"

namespace ishap::core {

// The parts with their values and errors, each split into its three effects. `part_effects` has
// the parts alone on each of the first rows, where single features must be known alone too.
std::vector<Part> ReportParts(Evaluator& evaluator, const Partition& partition,
                              const std::vector<std::vector<RowValue>>& by_row,
                              std::span<const SetEffects> part_effects);

// For a model that stalled: the screening's walks are a rough but unbiased estimate for single
// features.
std::vector<Part> ReportScreening(const Evaluator& evaluator, const FirstLook& look);

}  // namespace ishap::core
