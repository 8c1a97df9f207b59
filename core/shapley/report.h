#pragma once

#include <vector>

#include "core/shapley/estimate.h"

namespace ishap::core {

// What a part's value is made of, as the first background rows show it.
struct Effects {
  double interaction = 0;
  double shared = 0;
  double std_error = 0;
};

// For each part, from the walks of `round` on the first `count` rows. Each part and each feature
// must be known alone on those.
std::vector<Effects> MeasureEffects(Evaluator& evaluator, const Partition& parts,
                                    const Round& round, int count);

// The parts with their values, effects and contributions, the largest first.
std::vector<Part> ReportParts(const Grouping& grouping, const Estimate& estimate,
                              std::span<const Effects> effects);

}  // namespace ishap::core
