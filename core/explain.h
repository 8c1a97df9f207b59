#pragma once

#include <span>

#include "core/evaluation/baseline.h"

namespace ishap::core {

// Explains one instance. For a deterministic model, the result depends only on the instance, the
// baseline and the cuts that `control` has made, apart from the count of calls.
absl::StatusOr<Explanation> Explain(const Baseline& baseline, std::span<const Cell> instance,
                                    Model& model, const Control& control, Observer& observer);

}  // namespace ishap::core
