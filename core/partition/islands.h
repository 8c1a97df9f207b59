#pragma once

#include <vector>

#include "core/partition/pair_objective.h"

namespace ishap::core {

// For each of the objective's pairs, whether it lies in an island: at most `most_features` features
// whose ties to all others weigh at most `share` of their own pairs, and for each of the others at
// most `share` of what it does alone (`mean_squares`). A learned model has islands where the truth
// has components, since it leaves no pair exactly additive.
std::vector<bool> PairsInIslands(const PairObjective& objective,
                                 std::span<const double> mean_squares, int most_features,
                                 double share);

}  // namespace ishap::core
