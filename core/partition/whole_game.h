#pragma once

#include <vector>

#include "core/evaluation/evaluator.h"
#include "core/partition/pair_objective.h"

namespace ishap::core {

// Limit: the search tries every partition, of which eight features have 4,140.
inline constexpr int kMaxWholeGameFeatures = 8;

// Asks for every mix of the instance with every background row, if that takes at most `room` new
// rows. Any later row is then in the cache, so the budget no longer limits the work.
bool AskAllMixes(Evaluator& evaluator, int64_t room);

// The same, if the features are few enough to try every partition and the planned rows suffice.
bool AskWholeGame(Evaluator& evaluator);

// Scores every partition of a component, and returns the best one followed by any that tie with it.
// All mixed rows must be known. The pair objective only approximates how badly a partition
// represents the model, and this search uses the exact error in place of that approximation.
std::vector<std::vector<int>> SearchWholeGame(Evaluator& evaluator, const FeatureSet& features,
                                              const PairObjective& objective);

}  // namespace ishap::core
