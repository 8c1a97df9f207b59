#include "core/partition/paper_method.h"

#include "core/base/status.h"
#include "core/interactions/welch.h"
#include "core/partition/value_search.h"

namespace ishap::core {

FirstLookNeeds PaperMethod::Needs(const Evaluator& evaluator) const {
  return {.most_effort = evaluator.baseline().plan.default_effort,
          .all_effects = false,
          .screening_share = 0};
}

absl::StatusOr<Grouping> PaperMethod::Group(Evaluator& evaluator, const FirstLook& look,
                                            const OnEdges& on_edges) const {
  const int features = evaluator.feature_count();
  const Budget& budget = evaluator.budget();
  std::vector<Edge> edges;
  std::vector<FeaturePair> pairs;
  if (!evaluator.options().skip_test) {
    ISHAP_ASSIGN(edges, FindEdgesByWelchTest(evaluator, budget.Room() - ValueReserve(evaluator)));
    for (const Edge& edge : edges) pairs.emplace_back(edge.a, edge.b);
  } else if (features > PartitionTuning::kMaxUntestedFeatures) {
    return Error(reason::kInvalidOption, "skip_test handles up to ",
                 PartitionTuning::kMaxUntestedFeatures, " features, not ", features,
                 "; keep the test");
  } else {
    for (int a = 0; a < features; ++a) {
      for (int b = a + 1; b < features; ++b) pairs.emplace_back(a, b);
    }
  }
  on_edges(std::move(edges));

  evaluator.stages().Enter(Stage::kSearch);
  const int64_t reserve =
      std::max(ValueReserve(evaluator), std::min(budget.Room(), look.effort) / 2);
  ISHAP_ASSIGN(ValueSearchOutcome outcome,
               SearchByValues(evaluator, pairs, ConnectedComponents(features, pairs),
                              budget.spent() + budget.Room() - reserve));
  // The test misses interactions, so the values do not rely on its components.
  Grouping grouping = AsOneComponent(std::move(outcome.parts), features);
  grouping.cut_short = outcome.cut_short;
  return grouping;
}

}  // namespace ishap::core
