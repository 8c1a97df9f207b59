#include "core/interactions/first_look.h"

#include "core/base/status.h"
#include "core/evaluation/set_effects.h"

namespace ishap::core {

absl::StatusOr<FirstLook> TakeFirstLook(Evaluator& evaluator, const FirstLookNeeds& needs) {
  const InteractionTuning& tuning = evaluator.tuning().interactions;
  const int features = evaluator.feature_count();
  FirstLook look;
  look.effort =
      std::min(evaluator.baseline().plan.planned - evaluator.budget().spent(), needs.most_effort);
  // Two small rounds say little of the model's speed, so this one is cut only if it must be.
  const int64_t needed = look.effort / 4;
  const int64_t granted = evaluator.budget().Allot(needed, PartitionTuning::kValueRoundTrips);
  const int64_t effort = granted < needed ? 2 * granted : look.effort;
  const auto rows_for = [&](double share, int64_t cost, int64_t most) {
    return static_cast<int>(std::clamp<int64_t>(
        static_cast<int64_t>(share * static_cast<double>(effort)) / cost, 2, most));
  };
  look.effect_rows = rows_for(tuning.effect_share, features, tuning.most_effect_rows);
  if (!needs.all_effects && look.effect_rows < evaluator.row_count())
    look.effect_rows = rows_for(tuning.effect_share / 2, features, tuning.most_effect_rows);
  look.effect_rows = std::min(look.effect_rows, evaluator.row_count());
  SetEffects::Ask(evaluator, Singletons(features), 0, look.effect_rows);
  if (!needs.screening_share) {
    ISHAP_RETURN_IF_ERROR(evaluator.Settle());
    return look;
  }

  std::vector<int> rows(
      rows_for(*needs.screening_share, ScreeningCost(features), tuning.most_screened_rows));
  // A small background is screened more than once, in other orders.
  for (int k = 0; k < std::ssize(rows); ++k) rows[k] = k % look.effect_rows;
  Random random(evaluator.options().seed, Stream::kScreening);
  ISHAP_ASSIGN(look.screening, Screen(evaluator, Singletons(features), rows, random));
  return look;
}

}  // namespace ishap::core
