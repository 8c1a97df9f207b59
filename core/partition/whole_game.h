#pragma once

#include <vector>

#include "core/evaluation/evaluator.h"
#include "core/partition/pair_objective.h"

namespace ishap::core {

// Limit: the search tries every partition, of which eight features have 4,140.
inline constexpr int kMaxWholeGameFeatures = 8;

// Asks for every mix of the instance with every background row, if at most `room` of them are new.
// All later rows are then known, and the budget no longer limits the work.
bool AskAllMixes(Evaluator& evaluator, int64_t room);

// The same, if the features are few enough to try every partition and the planned rows suffice.
bool AskWholeGame(Evaluator& evaluator);

// The best of all partitions of a component and then those that are as good, once the whole game is
// settled. The objective's terms for mean effects stand for the infidelity of a game of pairs
// alone; here it is the true one.
std::vector<std::vector<int>> SearchWholeGame(Evaluator& evaluator, const FeatureSet& features,
                                              const PairObjective& objective);

}  // namespace ishap::core
