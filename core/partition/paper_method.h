#pragma once

#include "core/partition/grouping_method.h"

namespace ishap::core {

// As published: Welch's test for the edges, unless it is skipped, and a search on measured v(S).
class PaperMethod final : public GroupingMethod {
 public:
  absl::StatusOr<Grouping> Group(Evaluator& evaluator, const FirstLook& look,
                                 const OnEdges& on_edges) const override;
};

}  // namespace ishap::core
