#pragma once

#include <functional>
#include <memory>

#include "core/interactions/first_look.h"

namespace ishap::core {

// One way to find the interactions and partition the features.
class GroupingMethod {
 public:
  // Takes the edges as soon as they are known, on the evaluator's scale.
  using OnEdges = std::function<void(std::vector<Edge>)>;

  static std::unique_ptr<GroupingMethod> For(const Options& options);
  virtual ~GroupingMethod() = default;

  // The number of rows of which TakeFirstLook may spend its share.
  virtual int64_t EffortOfFirstLook(const Plan& plan) const { return plan.default_effort / 2; }
  // Calls `on_edges` once, and leaves at least ValueReserve rows.
  virtual absl::StatusOr<Grouping> Group(Evaluator& evaluator, const FirstLook& look,
                                         const OnEdges& on_edges) const = 0;
};

inline int64_t ValueReserve(const Evaluator& evaluator) {
  return Tuning::kLeastRowsPerFeature * evaluator.feature_count();
}

}  // namespace ishap::core
