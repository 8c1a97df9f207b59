#pragma once

#include <span>

#include "core/evaluation/baseline.h"

namespace ishap::core {

// Explains one instance. For a deterministic model, the result depends only on the instance, the
// baseline and the cuts that `control` has made, apart from the count of calls.
absl::StatusOr<Explanation> Explain(const Baseline& baseline, std::span<const Cell> instance,
                                    Model& model, const Control& control, Observer& observer);

class Recording;

// Explains another of the model's outputs from the rows of the explanation `first`, without sending
// further rows. `recording` must have recorded all calls, including those that made `baseline` from
// `rows`. The result is exact if all mixed rows were enumerated, and otherwise comes from a
// surrogate.
absl::StatusOr<Explanation> ExplainOtherOutput(const Baseline& baseline, const RowSource& rows,
                                               std::span<const Cell> instance,
                                               const Recording& recording, const Explanation& first,
                                               int output);

}  // namespace ishap::core
