#pragma once

#include <span>
#include <vector>

#include "core/options.h"
#include "core/table.h"

namespace ishap::core {

struct MarginalRows {
  std::vector<Cell> cells;
  std::vector<double> weights;
  bool is_drawn = false;
};

// A background in which the features are independent and each keeps its own distribution: every
// combination of values where those are few, otherwise a Latin hypercube draw.
MarginalRows ProductOfMarginals(const Schema& schema, const RowSource& source,
                                std::span<const double> weights, const Options& options);

}  // namespace ishap::core
