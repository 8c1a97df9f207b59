#pragma once

#include "server/engine/preflight/sample.h"
#include "server/split/masker.h"

namespace ishap::engine {

// The check that suits an explanation's budget.
struct CheckPlan {
  std::function<Sample(bool with_instance)> sample;
  int64_t most_rows = 0;  // that the check may send
  int64_t planned = 0;    // rows of the whole explanation
};

// A budget that is too small for the explanation is refused here, before any of it is spent.
// `masker` and `weights` must outlive the result.
absl::StatusOr<CheckPlan> PlanCheck(const split::Masker& masker, std::span<const double> weights,
                                    const core::Options& options, int padding);

}  // namespace ishap::engine
