#include "core/partition/paper_method.h"

#include "core/base/status.h"
#include "core/interactions/welch.h"
#include "core/partition/value_search.h"

namespace ishap::core {
namespace {

// Limit: without a test, every pair is a candidate.
constexpr int kMaxUntestedFeatures = 300;

}  // namespace

absl::StatusOr<Grouping> PaperMethod::Group(Evaluator& evaluator, const FirstLook& look,
                                            const OnEdges& on_edges) const {
  const int features = evaluator.feature_count();
  const Budget& budget = evaluator.budget();
  std::vector<Edge> edges;
  std::vector<FeaturePair> pairs;
  if (!evaluator.options().skip_test) {
    ISHAP_ASSIGN(edges, FindEdgesByWelchTest(evaluator, budget.Room() - ValueReserve(evaluator)));
    for (const Edge& edge : edges) pairs.emplace_back(edge.a, edge.b);
  } else if (features > kMaxUntestedFeatures) {
    return Error(reason::kInvalidOption, "skip_test handles up to ", kMaxUntestedFeatures,
                 " features, not ", features, "; keep the test");
  } else {
    for (int a = 0; a < features; ++a) {
      for (int b = a + 1; b < features; ++b) pairs.emplace_back(a, b);
    }
  }
  on_edges(std::move(edges));

  evaluator.stages().Enter(Stage::kSearch);
  const int64_t reserve =
      std::max(ValueReserve(evaluator), std::min(budget.Room() / 2, look.effort));
  ISHAP_ASSIGN(ValueSearchOutcome outcome,
               SearchByValues(evaluator, pairs, ConnectedComponents(features, pairs),
                              budget.spent() + budget.Room() - reserve));
  return Grouping{.parts = std::move(outcome.parts), .stopped_early = outcome.stopped_early};
}

}  // namespace ishap::core
