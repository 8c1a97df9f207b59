#pragma once

#include <vector>

#include "core/surrogate/fit.h"

namespace ishap::core {

// The parts with their values, contributions, effects and errors as the fit has them, the largest
// first. docs/method.md derives the errors.
absl::StatusOr<std::vector<Part>> ReadParts(const Evaluator& evaluator, const Fit& fit,
                                            const Grouping& grouping);

// The most quadrature nodes for an integral that need not be exact, because it only gives an error
// or chooses rows.
int CoarseNodes(const RowSpace& space);

}  // namespace ishap::core
