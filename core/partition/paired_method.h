#pragma once

#include "core/partition/grouping_method.h"

namespace ishap::core {

// The default method: finds the interacting pairs by second differences on the same row, and
// measures them until the partition is clear or its share of the rows is spent.
class PairedMethod final : public GroupingMethod {
 public:
  int64_t EffortOfFirstLook(const Plan& plan) const override { return plan.planned; }
  absl::StatusOr<Grouping> Group(Evaluator& evaluator, const FirstLook& look,
                                 const OnEdges& on_edges) const override;
};

}  // namespace ishap::core
