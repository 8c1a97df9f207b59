#pragma once

#include <span>
#include <vector>

#include "core/shapley/row_shapley.h"

namespace ishap::core {

// Adds to `planned[row]` the walk pairs that cut the error most, for `allowance` rows in all.
//
// This is Neyman's allocation, one pair at a time: a row with weight w, variance s^2 and n pairs
// gains w^2 s^2 / (n (n + 1)) from the next, and the best gain per model row goes first. The
// antithetic gap stands in for s^2. Rows from `known` on have not been walked, and count as usual.
void AllocateWalks(std::span<const RowShapley> rows, int features, int known, const Sample& sample,
                   int64_t allowance, const ShapleyTuning& tuning, std::vector<int>& planned);

}  // namespace ishap::core
