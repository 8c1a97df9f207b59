#include "server/engine/preparation/preparer.h"

#include "core/explain.h"

namespace ishap::engine {

absl::Status RefineFeatures(split::Masker& masker, GroundMaker make_ground,
                            const core::Control& control, core::Options& options,
                            core::Usage& earlier) {
  const auto explain = [&](const core::Options& rough) -> absl::StatusOr<core::Explanation> {
    ISHAP_ASSIGN(const auto ground, make_ground(rough));
    core::Observer silent;
    ISHAP_ASSIGN(core::Explanation result,
                 core::Explain(ground->baseline, masker.instance(), *ground, control, silent));
    earlier.calls += result.usage.calls;
    earlier.round_trips += result.usage.round_trips;
    options.rows_already_spent = static_cast<int>(result.usage.rows);
    return result;
  };
  return masker.Refine(options, explain);
}

}  // namespace ishap::engine
