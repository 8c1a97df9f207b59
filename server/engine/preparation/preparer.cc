#include "server/engine/preparation/preparer.h"

#include "core/explain.h"

namespace ishap::engine {

absl::Status RefineFeatures(split::Masker& masker, ModelMaker make_model,
                            const core::Control& control, core::Options& options,
                            core::Usage& earlier) {
  const auto explain = [&](const core::Options& rough) -> absl::StatusOr<core::Explanation> {
    ISHAP_ASSIGN(const auto prepared_model, make_model(rough));
    core::Observer silent;
    ISHAP_ASSIGN(core::Explanation result,
                 core::Explain(prepared_model->baseline, masker.instance(), *prepared_model,
                               control, silent));
    earlier.calls += result.usage.calls;
    earlier.round_trips += result.usage.round_trips;
    options.rows_already_spent = static_cast<int>(result.usage.rows);
    return result;
  };
  return masker.Refine(options, explain);
}

}  // namespace ishap::engine
