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

  virtual FirstLookNeeds Needs(const Evaluator& evaluator) const = 0;
  // Calls `on_edges` once, and leaves at least ValueReserve rows.
  virtual absl::StatusOr<Grouping> Group(Evaluator& evaluator, const FirstLook& look,
                                         const OnEdges& on_edges) const = 0;
};

inline int64_t ValueReserve(const Evaluator& evaluator) {
  return PartitionTuning::kValueRowsPerFeature * evaluator.feature_count();
}

// These parts, with nothing known of which are independent.
Grouping AsOneComponent(Partition parts, int features);

}  // namespace ishap::core
