#pragma once

#include "core/surrogate/fit.h"

namespace ishap::core {

// Searches the fitted game for the parts, which costs no model rows. Only pairs that the fit can
// tell from 0 are edges, and every part is connected by edges.
//
// The last rows are chosen for an `earlier` grouping, whose values they make far more precise than
// those of any other. So that grouping stays, unless the fit now finds a far better one.
absl::StatusOr<Grouping> GroupByFit(const Evaluator& evaluator, const Fit& fit,
                                    const std::optional<Grouping>& earlier);

}  // namespace ishap::core
