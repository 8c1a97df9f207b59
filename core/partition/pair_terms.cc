#include "core/partition/pair_terms.h"

#include <numeric>

#include "core/base/status.h"
#include "core/interactions/components.h"
#include "core/partition/islands.h"

namespace ishap::core {
namespace {

// See Tuning for the reasons of each term.
void SetPrices(const Evaluator& evaluator, std::span<const double> mean_squares,
               PairObjective& objective) {
  const Tuning& tuning = evaluator.tuning();
  const double own_effects = std::accumulate(mean_squares.begin(), mean_squares.end(), 0.0) *
                             std::min(1.0, tuning.features_in_price / objective.size);
  double heaviest = 0;
  for (const PairObjective::Pair& pair : objective.pairs)
    heaviest = std::max(heaviest, pair.weight);
  objective.pair_cost = evaluator.options().lambda.value_or(tuning.pair_penalty) *
                        (own_effects + tuning.heaviest_pair_in_price * heaviest);

  const auto most_discounted = static_cast<int>(std::min<int64_t>(
      objective.max_part_size, ShareOf(evaluator.feature_count(), tuning.separate_limit)));
  if (objective.size <= most_discounted) objective.whole_share = tuning.separate_discount;
  const std::vector<bool> in_islands =
      PairsInIslands(objective, mean_squares, most_discounted, tuning.island_share);
  for (size_t k = 0; k < in_islands.size(); ++k) {
    if (in_islands[k])
      objective.pairs[k].weight += (1 - tuning.separate_discount) * objective.pair_cost;
  }
}

}  // namespace

PairTerm Shifted(PairTerm term, double effect_shift, double strength_shift) {
  term.effect = Shifted(term.effect, term.effect_error, effect_shift);
  term.strength = std::max(0.0, Shifted(term.strength, term.strength_error, strength_shift));
  return term;
}

PairObjective MakeObjective(const Evaluator& evaluator, std::span<const PairTerm> terms,
                            std::span<const double> mean_squares) {
  PairObjective objective{.size = static_cast<int>(mean_squares.size()),
                          .max_part_size = evaluator.options().max_part_size};
  objective.pairs.reserve(terms.size());
  for (const PairTerm& term : terms) {
    const double weight = term.effect * term.effect +
                          evaluator.tuning().strength_weight * term.strength * term.strength;
    objective.pairs.push_back({term.a, term.b, term.effect, weight});
    objective.total_effect += term.effect;
  }
  SetPrices(evaluator, mean_squares, objective);
  return objective;
}

absl::StatusOr<std::vector<int>> SearchExactly(const PairObjective& objective,
                                               const Control& control) {
  ISHAP_ASSIGN(const auto best,
               SearchExact(objective.ToExactProblem(), [&] { return control.CheckAlive(); }));
  return Owners(best[0], objective.size);
}

}  // namespace ishap::core
