#include "tests/unit/core/step_models.h"

namespace ishap::core::testing {
namespace {

struct StepRule {
  std::vector<int> features;
  uint64_t sides;
  double worth;

  bool Holds(const Row& x) const {
    return std::ranges::all_of(features, [&](int k) { return (x[k] > 0) == (sides >> k & 1); });
  }
};

std::vector<StepRule> RandomRules(int count, Random& random) {
  std::vector<StepRule> rules;
  for (int k = 0; k < count; ++k) {
    rules.push_back({random.Permutation(kStepFeatures), random.Bits(), 1.0 + random.Below(9)});
    rules.back().features.resize(2 + random.Below(4));
  }
  return rules;
}

}  // namespace

// Node k has the children 2k and 2k + 1.
Function RandomTree(Random& random) {
  std::vector<std::pair<int, double>> nodes(64);
  for (auto& node : nodes) node = {random.Below(kStepFeatures), Normal(random)};
  return [nodes](const Row& x) {
    size_t k = 1;
    while (k < nodes.size() / 2) k = 2 * k + (x[nodes[k].first] > nodes[k].second / 2 ? 1 : 0);
    return nodes[k].second;
  };
}

Function RandomRuleList(Random& random) {
  return [rules = RandomRules(8, random)](const Row& x) {
    const auto rule = std::ranges::find_if(rules, [&](const StepRule& r) { return r.Holds(x); });
    return rule == rules.end() ? 0 : rule->worth;
  };
}

Function RandomScorecard(Random& random) {
  Row points(kStepFeatures);
  std::ranges::generate(points, [&] { return 10 + random.Below(30); });
  return [points, rules = RandomRules(4, random)](const Row& x) {
    double score = 500;
    for (int k = 0; k < kStepFeatures; ++k) score += x[k] > 0 ? points[k] : 0;
    for (const StepRule& rule : rules) score += rule.Holds(x) ? rule.worth : 0;
    return score;
  };
}

}  // namespace ishap::core::testing
