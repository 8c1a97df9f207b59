#pragma once

#include <vector>

#include "core/evaluation/evaluator.h"
#include "core/partition/pair_objective.h"

namespace ishap::core {

// Asks for every mix of the instance with every background row, if the budget has room for the
// distinct ones. All later rows are then known, and the budget no longer limits the work.
bool AskWholeGame(Evaluator& evaluator);

// The best of all partitions of a component and then those that are as good, once the whole game is
// settled. The objective's terms for mean effects stand for the infidelity of a game of pairs
// alone; here it is the true one.
std::vector<std::vector<int>> SearchWholeGame(Evaluator& evaluator, const FeatureSet& features,
                                              const PairObjective& objective);

}  // namespace ishap::core
