#include "server/engine/reasons.h"

#include "core/explain.h"
#include "core/shapley/ranking.h"
#include "server/errors.h"

namespace ishap::engine {
namespace {

bool WasInterrupted(const core::Explanation& explanation) {
  return explanation.stop_reason == core::StopReason::kDeadline ||
         explanation.stop_reason == core::StopReason::kModelUnavailable;
}

}  // namespace

absl::StatusOr<ReasonFinder> ReasonFinder::Make(const request::Codes& codes,
                                                const core::Baseline& baseline,
                                                const split::Masker& masker, int padding) {
  // Otherwise each instance's top class is explained, which is adverse for some and not for others.
  if (baseline.predictions.width > 2 && !baseline.options.class_index) {
    return Error(reason::kInvalidOption, "the model gives ", baseline.predictions.width,
                 " numbers per row; say which one the reasons are for, with class_name or "
                 "class_index (--class)");
  }
  ReasonFinder finder;
  core::Partition players;
  for (int code = 0; code < codes.table.codes_size(); ++code) {
    std::vector<int> cells = masker.CellsOf(codes.columns[code]);
    if (cells.empty()) continue;  // an empty text has nothing to hide
    players.push_back(std::move(cells));
    finder.players_.push_back(&codes.table.codes(code));
  }
  ISHAP_ASSIGN(finder.baseline_,
               core::WithPlayers(baseline, std::move(players), codes.ranking, padding));
  return finder;
}

absl::StatusOr<Reasons> ReasonFinder::Find(std::span<const core::Cell> instance, core::Model& model,
                                           core::Control control) const {
  const absl::Time now = control.now();
  control.aim = now + (std::min(control.aim, control.deadline) - now) / 2;
  core::Observer silent;
  Reasons reasons;
  ISHAP_ASSIGN(reasons.estimate, core::Explain(baseline_, instance, model, control, silent));
  for (const core::RankedFeature& ranked :
       core::Rank(reasons.estimate.parts, baseline_.options.ranking.value())) {
    v1::Reason& reason = *reasons.list.Add();
    reason.set_code(players_[ranked.feature]->code());
    reason.set_text(players_[ranked.feature]->text());
    reason.set_value(ranked.value);
    reason.set_std_error(ranked.std_error);
    reason.set_tied(ranked.tied);
  }
  return reasons;
}

void ReasonFinder::AddEffort(const Reasons& reasons, core::Explanation& explanation) const {
  const core::Usage& own = reasons.estimate.usage;
  const core::Usage& shared = baseline_.usage;
  explanation.usage.rows += own.rows - shared.rows;
  explanation.usage.rows_saved += own.rows_saved;
  explanation.usage.calls += own.calls - shared.calls;
  explanation.usage.round_trips += own.round_trips - shared.round_trips;
  if (!WasInterrupted(reasons.estimate) || WasInterrupted(explanation)) return;
  explanation.stop_reason = reasons.estimate.stop_reason;
  const auto is_cut_short = [](const core::Warning& warning) {
    return warning.kind == core::WarningKind::kCutShort;
  };
  std::erase_if(explanation.warnings, is_cut_short);
  std::ranges::copy_if(reasons.estimate.warnings, std::back_inserter(explanation.warnings),
                       is_cut_short);
}

}  // namespace ishap::engine
