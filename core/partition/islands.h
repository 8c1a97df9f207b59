#pragma once

#include <vector>

#include "core/partition/pair_objective.h"

namespace ishap::core {

// A trained model leaves no pair exactly additive, so its interaction graph is connected even where
// the true function has separate components. An island is a set of features that is almost such a
// component. It has at most `most_features` features. Its edges to other features weigh at most
// `share` of its inner edges, and at most `share` of each other feature's own effect
// (`mean_squares`).
//
// Returns, for each of the objective's pairs, whether it lies inside an island.
std::vector<bool> PairsInIslands(const PairObjective& objective,
                                 std::span<const double> mean_squares, int most_features,
                                 double share);

}  // namespace ishap::core
