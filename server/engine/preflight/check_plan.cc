#include "server/engine/preflight/check_plan.h"

#include "core/base/status.h"
#include "core/evaluation/plan.h"
#include "server/engine/preflight/independence.h"

namespace ishap::engine {

absl::StatusOr<CheckPlan> PlanCheck(const split::Masker& masker, std::span<const double> weights,
                                    const core::Options& options, int padding) {
  const core::Schema& schema = masker.schema();
  const auto plan_with = [&](int check_rows, size_t background_rows) {
    core::Options after_check = options;
    after_check.rows_already_spent += check_rows;
    return core::MakePlan(after_check, schema.feature_count(), schema.column_count(),
                          static_cast<int>(background_rows), padding);
  };
  const auto instance_if = [&masker](bool is_wanted) {
    return is_wanted ? masker.instance() : std::span<const core::Cell>();
  };
  const auto sized = [&](const core::Plan& plan, auto sample) {
    return CheckPlan{std::move(sample), plan.budget - options.rows_already_spent, plan.planned};
  };
  const auto of_background = [&](const core::Plan& plan, bool is_tight) {
    return sized(plan, [=, &masker](bool with_instance) {
      return Sample(masker.schema(), masker.background(), weights, instance_if(with_instance),
                    is_tight);
    });
  };
  const auto has_room = [](const absl::StatusOr<core::Plan>& plan) {
    return plan.ok() && plan->budget >= (1 + kRepeatsToRefuse) * Sample::kUsualRows;
  };

  // Only a limited budget depends on which background rows are distinct, which takes time to find.
  auto plan = plan_with(Sample::kUsualRows, masker.background().row_count());
  if (has_room(plan) && !options.max_rows && !options.has_slow_model())
    return of_background(*plan, false);
  ISHAP_ASSIGN(core::Background made,
               core::Background::Make(schema, masker.background(), weights, options));
  const auto background = std::make_shared<const core::Background>(std::move(made));
  const size_t distinct = background->distinct_rows().size();
  if (core::TakesFewRows(options, schema.feature_count(), static_cast<int>(distinct))) {
    // Models of text and images often pad or scale a batch, so the instance is also sent alone.
    const bool alone =
        options.has_slow_model() && plan_with(Sample::kRepeatedRows + 1, distinct).ok();
    ISHAP_ASSIGN(const core::Plan few, plan_with(Sample::kRepeatedRows + int{alone}, distinct));
    return sized(few, [=, &masker](bool with_instance) {
      return Sample(masker.schema(), *background, instance_if(with_instance), alone);
    });
  }
  if (has_room(plan)) return of_background(*plan, false);
  ISHAP_ASSIGN(const core::Plan tight, plan_with(Sample::kFewestRows, distinct));
  return of_background(tight, true);
}

}  // namespace ishap::engine
