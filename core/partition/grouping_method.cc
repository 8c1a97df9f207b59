#include "core/partition/grouping_method.h"

#include "core/partition/paired_method.h"
#include "core/partition/paper_method.h"

namespace ishap::core {
namespace {

// Plain SHAP values.
class NoGrouping final : public GroupingMethod {
 public:
  absl::StatusOr<Grouping> Group(Evaluator& evaluator, const FirstLook& /*look*/,
                                 const OnEdges& on_edges) const override {
    on_edges({});
    return Grouping{Singletons(evaluator.feature_count())};
  }
};

}  // namespace

std::unique_ptr<GroupingMethod> GroupingMethod::For(const Options& options) {
  if (options.search == Search::kNone) return std::make_unique<NoGrouping>();
  if (options.searches_by_values()) return std::make_unique<PaperMethod>();
  return std::make_unique<PairedMethod>();
}

}  // namespace ishap::core
