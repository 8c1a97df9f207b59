#pragma once

#include "core/interactions/first_look.h"
#include "core/interactions/pair_table.h"

namespace ishap::core {

// Finds which features interact at all, and leaves the pairs that showed it in `table`.
//
// It tests the features that the screening found active: in all pairs if they are few, else by
// group tests. Then it checks that the components' effects add up on each background row, and
// where they do not, it screens those rows and tests again. It stops before
// evaluator.budget().spent() passes `limit`.
absl::Status Discover(Evaluator& evaluator, const FirstLook& look, int64_t limit, PairTable& table);

}  // namespace ishap::core
