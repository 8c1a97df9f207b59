#include "core/interactions/first_look.h"

#include "core/base/status.h"
#include "core/evaluation/set_effects.h"

namespace ishap::core {
namespace {

// Answers on a grid may be rounded, or exact like a scorecard's points. Rounding makes almost every
// feature's marginal contribution vary by a step, whereas in an exact model most are constant.
void JudgeRounding(Evaluator& evaluator, std::span<ScreenedRow> screening) {
  const auto count_steady = [&](bool rounded) {
    evaluator.JudgeNoise(rounded);
    MeasureActivity(evaluator, screening);
    int steady = 0;
    for (int feature = 0; feature < evaluator.feature_count(); ++feature) {
      const auto moves = [&](const ScreenedRow& seen) {
        return MarginalContribution(evaluator, seen.steps[feature][0]) != 0;
      };
      const auto wavers = [&](const ScreenedRow& seen) { return seen.activity[feature] > 0; };
      steady +=
          int{std::ranges::any_of(screening, moves) && std::ranges::none_of(screening, wavers)};
    }
    return steady;
  };
  const int if_exact = count_steady(false);
  if (count_steady(true) <= 2 * if_exact) count_steady(false);
}

struct Size {
  int effect_rows;
  int screened_rows;
  int64_t cost;  // in model rows
};

Size SizeFor(const Evaluator& evaluator, int64_t effort) {
  const Tuning& tuning = evaluator.tuning();
  const int64_t features = evaluator.feature_count();
  const int64_t per_screening = ScreeningCost(features);
  const auto rows_for = [&](double share, int64_t cost, int64_t most) {
    return static_cast<int>(std::clamp<int64_t>(
        static_cast<int64_t>(share * static_cast<double>(effort)) / cost, 2, most));
  };
  const int effect_rows = std::min(rows_for(tuning.effect_share, features, tuning.most_effect_rows),
                                   evaluator.row_count());
  const int screened_rows =
      rows_for(tuning.effect_share * 2 / 3, per_screening, tuning.most_screened_rows);
  return {effect_rows, screened_rows, effect_rows * features + screened_rows * per_screening};
}

}  // namespace

absl::StatusOr<FirstLook> TakeFirstLook(Evaluator& evaluator, int64_t most_effort) {
  const int features = evaluator.feature_count();
  FirstLook look;
  const Plan& plan = evaluator.baseline().plan;
  // After a plan for few rows, the rows are either all known or there is room for the usual ones.
  look.effort = plan.few_rows ? std::min(plan.default_effort, evaluator.budget().Room())
                              : std::min(plan.planned - evaluator.budget().spent(), most_effort);
  Size size = SizeFor(evaluator, look.effort);
  // Two small rounds say little of the model's speed, so this one is cut only if it must be.
  const int64_t needed = std::min(size.cost, look.effort / 4);
  const int64_t granted = evaluator.budget().Allot(needed, Tuning::kValueRoundTrips);
  if (granted < needed) size = SizeFor(evaluator, 2 * granted);
  look.effect_rows = size.effect_rows;
  SetEffects::Ask(evaluator, Singletons(features), look.effect_rows);

  std::vector<int> rows(size.screened_rows);
  // A small background is screened more than once, in other orders.
  for (int k = 0; k < std::ssize(rows); ++k) rows[k] = k % look.effect_rows;
  Random random(evaluator.options().seed, Stream::kScreening);
  ISHAP_ASSIGN(look.screening, Screen(evaluator, Singletons(features), rows, random));
  JudgeRounding(evaluator, look.screening);
  return look;
}

}  // namespace ishap::core
