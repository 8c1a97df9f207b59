#pragma once

#include <span>
#include <vector>

#include "core/shapley/aggregate.h"
#include "core/shapley/row_shapley.h"

namespace ishap::core {

// Each part's value on each row, as [part][row], with the variance that its walks leave:
//   (scatter among its n pairs + rate * antithetic gap) / n^2.
// A single pair has no scatter, so the gap stands in for one more pair, at the rate of scatter to
// gap that the rows with several pairs show. The variance is 0 where no two steps ever differed.
std::vector<std::vector<RowValue>> ValuesByRow(std::span<const RowShapley> rows, int parts,
                                               const ShapleyTuning& tuning);

}  // namespace ishap::core
