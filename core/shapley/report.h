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

// Measures each part's effects on the first `count` background rows, with the permutations of
// `round`. The effect of each part and of each feature alone must be known on those rows.
std::vector<Effects> MeasureEffects(Evaluator& evaluator, const Partition& parts,
                                    const Round& round, int count);

// The parts with their values, effects and contributions, the largest first.
std::vector<Part> ReportParts(const Grouping& grouping, const Estimate& estimate,
                              std::span<const Effects> effects);

}  // namespace ishap::core
