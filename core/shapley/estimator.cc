#include "core/shapley/estimator.h"

#include "core/base/status.h"
#include "core/evaluation/set_effects.h"
#include "core/shapley/design.h"
#include "core/shapley/effort.h"
#include "core/shapley/group_effects.h"
#include "core/shapley/report.h"

namespace ishap::core {
namespace {

// If the parts seem not to interact, a permutation's reverse would only repeat its result.
int LeastAntitheticSize(const Grouping& grouping, const FirstLook& look) {
  const auto is_quiet = [](const ScreenedRow& seen) {
    return std::ranges::max(seen.activity) == 0;
  };
  return grouping.separate || std::ranges::all_of(look.screening, is_quiet) ? 1 : 2;
}

class ValueEstimator {
 public:
  ValueEstimator(Evaluator& evaluator, const Grouping& grouping, const FirstLook& look)
      : evaluator_(evaluator),
        budget_(evaluator.budget()),
        options_(evaluator.options()),
        grouping_(grouping),
        parts_(grouping.parts),
        look_(look),
        designer_(evaluator, parts_, LeastAntitheticSize(grouping, look)),
        random_(options_.seed, Stream::kPermutations),
        control_(evaluator, parts_, EffectsAlone(evaluator, look.effect_rows)) {}

  absl::StatusOr<PartValues> Run() {
    ISHAP_ASSIGN(const Forecast forecast, Prepare());
    int64_t wanted = std::max(least_rows_, RowsWanted(evaluator_, forecast));
    while (true) {
      AskEffects(wanted);
      const std::optional<int64_t> allowance = Allot(wanted);
      if (!allowance) break;
      Design design = designer_.Spend(*allowance, control_, random_);
      const absl::Status status = Play(evaluator_, design.games, random_, design.round);
      if (const auto interruption = InterruptionOf(status); interruption && !best_.empty())
        return PartValues{std::move(best_), *interruption};
      ISHAP_RETURN_IF_ERROR(status);
      if (Report(design)) return PartValues{std::move(best_), StopReason::kExact};

      const double miss = Miss(options_, best_);
      if (miss <= 1 && (options_.has_goal() || !options_.max_rows))
        return PartValues{std::move(best_), StopReason::kPrecision};
      if (!options_.has_goal() || *allowance < wanted) break;
      wanted = RowsToMakeUp(evaluator_, *allowance, miss);
      control_ = ControlVariate(evaluator_, parts_, design.round);
    }
    return PartValues{std::move(best_),
                      options_.has_goal() ? StopReason::kRowBudget : StopReason::kPlanDone};
  }

 private:
  struct Opening {
    std::optional<int64_t> whole;  // The cost of visiting every background row, if that fits.
    int effect_rows;
    int64_t least_room;  // The smallest room that leads to the same opening.
  };

  Opening OpeningFor(int64_t room) const {
    const bool small = evaluator_.row_count() <= evaluator_.tuning().most_effect_rows;
    const std::optional<int64_t> whole = designer_.CostToCover(
        small || budget_.all_known() ? room : std::min(room, look_.effort / 8));
    const int64_t features = evaluator_.feature_count();
    // A pilot is not averaged into the answer, so it takes only an eighth of the rows.
    const int64_t pilot_factor = int64_t{8} * designer_.least_antithetic_size();
    const int64_t spare = whole ? room - *whole : std::min(room, look_.effort) / pilot_factor;
    const int64_t rows =
        std::min<int64_t>(look_.effect_rows, std::max<int64_t>(2, spare / features));
    return {whole, static_cast<int>(rows),
            std::min(room, whole ? *whole + rows * features : pilot_factor * rows * features)};
  }

  // Every row of a small background is visited, so the screening can forecast the error. A larger
  // background is sampled, and a pilot round shows how much its rows differ.
  absl::StatusOr<Forecast> Prepare() {
    Opening opening = OpeningFor(std::max<int64_t>(0, budget_.Room()));
    if (const int64_t room = budget_.Allot(opening.least_room, Tuning::kValueRoundTrips);
        room < opening.least_room)
      opening = OpeningFor(room);
    effect_rows_ = opening.effect_rows;
    SetEffects::Ask(evaluator_, parts_, effect_rows_);
    if (opening.whole) {
      least_rows_ = *opening.whole;
      const Round permutations = ScreeningPermutations(evaluator_, look_.screening);
      return Forecast::FromScreening(permutations,
                                     Estimate(evaluator_, parts_, permutations, control_));
    }
    Design pilot = designer_.OneAntitheticSetEach(effect_rows_);
    ISHAP_RETURN_IF_ERROR(Play(evaluator_, pilot.games, random_, pilot.round));
    effects_ = MeasureEffects(evaluator_, parts_, pilot.round, effect_rows_);
    Report(pilot);
    control_ = ControlVariate(evaluator_, parts_, pilot.round);
    return Forecast::FromPilot(parts_, pilot.round,
                               Estimate(evaluator_, parts_, pilot.round, control_));
  }

  // The groups' effects go along with a round of about `wanted` rows, but never crowd it out.
  void AskEffects(int64_t wanted) {
    if (std::ssize(parts_) == evaluator_.feature_count()) return;
    wanted = std::clamp<int64_t>(budget_.Room(), 0, wanted);
    if (!group_effects_) group_effects_.emplace(evaluator_, grouping_, effect_rows_);
    const int64_t cost = group_effects_->Plan(Expected(wanted), MostEffectRows(wanted));
    const int64_t released = std::min(cost, evaluator_.baseline().plan.for_effects);
    budget_.Release(released);
    const int64_t both = std::min(wanted + cost, budget_.Room());
    const int64_t before = budget_.spent();
    if (0 < cost && cost <= both && budget_.Allot(both, 1) == both) group_effects_->Ask();
    // Some of those rows were known already. The values' room stays exactly what it was.
    budget_.Release(std::min(released, budget_.spent() - before) - released);
  }

  int64_t MostEffectRows(int64_t wanted) const {
    const Plan& plan = evaluator_.baseline().plan;
    const auto share_of = [&](int64_t left) {
      return ShareOf(std::max<int64_t>(0, left), evaluator_.tuning().group_effect_share);
    };
    if (plan.for_effects == 0)
      return std::min(plan.default_effort, share_of(budget_.Room() - least_rows_));
    if (!grouping_.separate || best_.empty()) return plan.for_effects;
    // On a sampled background the permutations already show much of the effects of separate groups,
    // so those get only a share of what the values leave of the usual effort.
    return std::min(plan.for_effects, share_of(plan.planned - budget_.spent() - wanted));
  }

  // The parts with the errors that a round of `rows` rows should give, the largest part first.
  // Without a pilot, every background row is visited, and the effects should then be exact.
  std::vector<Part> Expected(int64_t rows) const {
    std::vector<Part> parts = best_;
    const double shrinks =
        std::sqrt(static_cast<double>(least_rows_) / static_cast<double>(rows + 1));
    const double precision = options_.precision.value_or(Tuning::kDefaultPrecision);
    // A value may come out far more precise than was asked for, which its effects need not match.
    for (Part& part : parts)
      part.std_error = std::max(shrinks * part.std_error, precision * std::abs(best_[0].value));
    if (!parts.empty()) return parts;
    for (const FeatureSet& part : parts_) parts.push_back({part, control_.Mean()(part).sum()});
    std::ranges::stable_sort(parts, std::greater(),
                             [](const Part& p) { return std::abs(p.value); });
    return parts;
  }

  // The model rows of the next round. It replaces the one before, so there is none unless it can be
  // as large.
  std::optional<int64_t> Allot(int64_t wanted) {
    wanted = std::min(wanted, budget_.Room());
    // At the best number of rows, the error that is left costs twice as much as they do.
    const auto exact =
        designer_.CostToEnumerate(std::max<int64_t>(0, std::min(2 * wanted, budget_.Room())));
    if (exact && budget_.Allot(*exact, 1) == *exact) return exact;
    const int64_t rows = budget_.Allot(wanted, 1);
    if (rows < least_rows_ && !best_.empty()) return std::nullopt;
    return std::max(rows, least_rows_);
  }

  // Returns whether the values are exact.
  bool Report(const Design& design) {
    const Round& round = design.round;
    if (std::ssize(round.rows) == evaluator_.row_count())
      effects_ = MeasureEffects(evaluator_, parts_, round, effect_rows_);
    const Estimate estimate(evaluator_, parts_, round, control_);
    best_ = ReportParts(grouping_, estimate, effects_);
    if (group_effects_) group_effects_->Improve(design, best_);
    least_rows_ = std::max(least_rows_, round.cost);
    return estimate.exact();
  }

  Evaluator& evaluator_;
  Budget& budget_;
  const Options& options_;
  const Grouping& grouping_;
  const Partition& parts_;
  const FirstLook& look_;
  const Designer designer_;
  Random random_;
  ControlVariate control_;
  int effect_rows_ = 0;  // the first background rows, on which each part is known alone
  std::vector<Effects> effects_;
  std::optional<GroupEffects> group_effects_;
  int64_t least_rows_ = 0;  // of the next round
  std::vector<Part> best_;  // from the last round
};

}  // namespace

absl::StatusOr<PartValues> EstimateValues(Evaluator& evaluator, const Grouping& grouping,
                                          const FirstLook& look) {
  return ValueEstimator(evaluator, grouping, look).Run();
}

std::vector<Part> EstimateFromScreening(Evaluator& evaluator, const FirstLook& look) {
  const Grouping singles{.parts = Singletons(evaluator.feature_count())};
  const Round round = ScreeningPermutations(evaluator, look.screening);
  const ControlVariate control(evaluator, singles.parts, EffectsAlone(evaluator, look.effect_rows));
  return ReportParts(
      singles, Estimate(evaluator, singles.parts, round, control),
      MeasureEffects(evaluator, singles.parts, round, static_cast<int>(round.rows.size())));
}

}  // namespace ishap::core
