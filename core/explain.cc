#include "core/explain.h"

#include <cmath>
#include <numbers>

#include "core/base/invariant.h"
#include "core/base/status.h"
#include "core/evaluation/recording.h"
#include "core/partition/bent_scale.h"
#include "core/partition/grouping_method.h"
#include "core/partition/whole_game.h"
#include "core/shapley/estimator.h"
#include "core/surrogate/surrogate.h"

namespace ishap::core {
namespace {

// Runs the steps in order, and turns their results from the evaluator's scale into the model's.
class Explainer {
 public:
  Explainer(Evaluator& evaluator, Observer& observer)
      : evaluator_(evaluator), observer_(observer) {}

  absl::StatusOr<Explanation> Run() {
    const Plan& plan = evaluator_.baseline().plan;
    Budget& budget = evaluator_.budget();
    const auto enumerate = [&](int64_t limit) {
      return AskAllMixes(evaluator_, limit - plan.verify_rows - budget.spent());
    };
    if (plan.few_rows && !enumerate(plan.enumerated)) {
      ISHAP_ASSIGN(SurrogateResult fitted, ExplainBySurrogate(evaluator_));
      // Only a precision that the largest fit has missed leads on to more rows.
      const bool wants_more = fitted.stop_reason == StopReason::kRowBudget && !budget.hurried();
      if (!wants_more || !(enumerate(plan.budget) || plan.may_sample))
        return Adopt(std::move(fitted));
      fallback_ = std::move(fitted);
    }
    ISHAP_RETURN_IF_ERROR(evaluator_.Start());
    const absl::Status status = SampleOrEnumerate();
    const std::optional<StopReason> interruption = InterruptionOf(status);
    if (interruption && fallback_) {
      fallback_->stop_reason = *interruption;
      return Adopt(*std::move(fallback_));
    }
    ISHAP_RETURN_IF_ERROR(status);
    return Finish();
  }

  Explanation Adopt(SurrogateResult fitted) {
    result_ = {.parts = std::move(fitted.parts), .estimator = Estimator::kSurrogate};
    AnnounceGraph(std::exchange(fitted.grouping.edges, {}));
    observer_.OnPartition(fitted.grouping);
    evaluator_.stages().Enter(Stage::kValues);
    SetStopReason(fitted.stop_reason, false);
    return Finish();
  }

 private:
  absl::Status SampleOrEnumerate() {
    const auto method = GroupingMethod::For(evaluator_.options());
    evaluator_.stages().Enter(Stage::kTest);
    ISHAP_ASSIGN(const FirstLook look,
                 TakeFirstLook(evaluator_, method->EffortOfFirstLook(evaluator_.baseline().plan)));
    absl::Status status = GroupAndValue(*method, look);
    const std::optional<StopReason> interruption = InterruptionOf(status);
    if (!interruption || fallback_) return status;
    rough_ = true;
    result_.parts = EstimateFromScreening(evaluator_, look);
    result_.stop_reason = *interruption;
    return absl::OkStatus();
  }

  absl::Status GroupAndValue(const GroupingMethod& method, const FirstLook& look) {
    ISHAP_ASSIGN(const Grouping grouping,
                 method.Group(evaluator_, look,
                              [&](std::vector<Edge> edges) { AnnounceGraph(std::move(edges)); }));
    observer_.OnPartition(grouping);
    if (grouping.unexplained > evaluator_.tuning().unexplained_worth_telling) {
      Warn(WarningKind::kUnresolvedInteractions,
           "some interactions were not traced to their features, so the graph and the parts may "
           "be incomplete; the values account for them. A larger max_rows finds more");
    }

    if (std::ssize(grouping.parts) < evaluator_.feature_count() &&
        IsScaleBent(evaluator_, look.effect_rows)) {
      Warn(WarningKind::kBentScale,
           "these features act together mainly because a probability flattens near 0 and 1. The "
           "log-odds (link: logit) would give shorter parts");
    }

    evaluator_.stages().Enter(Stage::kValues);
    ISHAP_ASSIGN(PartValues values, EstimateValues(evaluator_, grouping, look));
    result_.parts = std::move(values.parts);
    if (values.stop_reason == StopReason::kExact) result_.estimator = Estimator::kEnumeration;
    SetStopReason(values.stop_reason, grouping.stopped_early);
    return absl::OkStatus();
  }

  void SetStopReason(StopReason of_values, bool search_stopped_early) {
    result_.stop_reason = of_values;
    if (of_values == StopReason::kModelUnavailable || of_values == StopReason::kDeadline) return;
    if (evaluator_.budget().hurried()) {
      result_.stop_reason = StopReason::kDeadline;
    } else if (search_stopped_early ||
               (of_values == StopReason::kPlanDone && evaluator_.baseline().plan.tight)) {
      result_.stop_reason = StopReason::kRowBudget;
    }
  }

  void AnnounceGraph(std::vector<Edge> edges) {
    std::ranges::stable_sort(edges, std::greater(),
                             [](const Edge& e) { return static_cast<float>(e.strength); });
    for (Edge& edge : edges) {
      for (double* figure : {&edge.effect, &edge.strength, &edge.std_error})
        *figure *= evaluator_.scale().unit();
    }
    result_.edges = std::move(edges);
    observer_.OnGraph(result_.edges);
  }

  void Warn(WarningKind kind, std::string message) {
    result_.warnings.push_back({kind, std::move(message)});
  }

  void WarnIfStoppedEarly() {
    if (!result_.cut_short()) return;
    const StopReason reason = result_.stop_reason;
    const char* cause =
        reason == StopReason::kDeadline
            ? "stopped early at the deadline; allow more time for a better answer"
        : reason == StopReason::kRowBudget
            ? "stopped early at the row budget; raise max_rows for a better answer"
            : "stopped early because the model stopped answering; try again for a better answer";
    Warn(WarningKind::kCutShort,
         absl::StrCat(cause, rough_ ? ". These are rough values of single features" : ""));
  }

  void AddOutputNoise(double output_noise, Part& part) const {
    // The first part's rest is the sum of all, and has no error of its own.
    if (&part != &result_.parts.front())
      part.rest_std_error = std::hypot(part.rest_std_error, std::numbers::sqrt2 * output_noise);
    if (!evaluator_.CanMatter(part.features)) return;
    part.std_error = std::hypot(part.std_error, output_noise);
    for (size_t k = 0; k < part.features.size(); ++k) {
      double& error = part.contributions[k].std_error;
      if (evaluator_.CanMatter(part.features[k])) error = std::hypot(error, output_noise);
    }
    // On a background row, each feature's effect has an answer of its own, and all share the row's.
    const auto size = static_cast<double>(part.features.size());
    const int rows = std::min(evaluator_.row_count(), evaluator_.tuning().most_effect_rows);
    part.effect_std_error =
        std::hypot(part.effect_std_error, output_noise * std::sqrt(size * (size + 1) / rows));
  }

  Explanation Finish() {
    evaluator_.stages().End();
    const double unit = evaluator_.scale().unit();
    const double output_noise = evaluator_.noise().output_noise();
    result_.prediction = evaluator_.prediction() * unit;
    result_.base_value = evaluator_.base() * unit;
    result_.class_index = evaluator_.scale().column();
    result_.jitter = output_noise * unit;
    result_.usage = evaluator_.usage();
    // No answer of a noisy model is proven, unless the feature cannot change a row.
    if (output_noise > 0 && result_.stop_reason == StopReason::kExact)
      result_.stop_reason = StopReason::kPlanDone;
    double largest = 0;
    int features = 0;
    for (Part& part : result_.parts) {
      AddOutputNoise(output_noise, part);
      std::vector figures{&part.value,
                          &part.std_error,
                          &part.individual_effect,
                          &part.interaction_effect,
                          &part.shared_effect,
                          &part.effect_std_error,
                          &part.rest_std_error};
      for (size_t k = 0; k < part.features.size(); ++k) {
        Contribution& contribution = part.contributions[k];
        figures.insert(figures.end(), {&contribution.value, &contribution.std_error});
      }
      for (double* figure : figures) {
        ISHAP_INVARIANT(std::isfinite(*figure));
        *figure = *figure * unit + 0.0;  // adding 0 turns -0 into 0
      }
      result_.fit_error += part.shared_effect;
      largest = std::max(largest, std::abs(part.value));
      features += static_cast<int>(part.features.size());
    }
    ISHAP_INVARIANT(features == evaluator_.feature_count());

    if (result_.jitter > Tuning::kNoiseWorthTelling * largest) {
      Warn(WarningKind::kNoisyModel,
           absl::StrCat(
               "the model's answers to the same row differ by about ", result_.jitter,
               ", so interactions below 12 times that go unseen and answers do not repeat"));
    }
    if (evaluator_.noise().Step(evaluator_.prediction()) * unit >
        Tuning::kNoiseWorthTelling * largest) {
      Warn(WarningKind::kRoundedOutput,
           "the model's answers look rounded to a few digits, so the smallest interactions go "
           "unseen. The values are those of the rounded answers");
    }
    WarnIfStoppedEarly();
    return std::move(result_);
  }

  Evaluator& evaluator_;
  Observer& observer_;
  bool rough_ = false;                       // the model stalled before the parts were valued
  std::optional<SurrogateResult> fallback_;  // while more rows try for a precision that it missed
  Explanation result_;
};

}  // namespace

absl::StatusOr<Explanation> Explain(const Baseline& baseline, std::span<const Cell> instance,
                                    Model& model, const Control& control, Observer& observer) {
  Evaluator evaluator(baseline, instance, model, control, observer);
  return Explainer(evaluator, observer).Run();
}

absl::StatusOr<Explanation> ExplainOtherOutput(const Baseline& baseline, const RowSource& rows,
                                               std::span<const Cell> instance,
                                               const Recording& recording, const Explanation& first,
                                               int output) {
  Options options = baseline.options;
  options.class_index = output;
  Recording::Replay model(recording);
  const Control control;
  Observer silent;
  ISHAP_ASSIGN(const Baseline own,
               MakeBaseline(baseline.schema, rows, {}, options, model, control, silent));
  Evaluator evaluator(own, instance, model, control, silent);
  Explainer explainer(evaluator, silent);
  if (first.estimator == Estimator::kEnumeration) return explainer.Run();
  ISHAP_ASSIGN(SurrogateResult fitted, ExplainBySurrogate(evaluator, recording.masks()));
  if (first.cut_short()) fitted.stop_reason = first.stop_reason;
  return explainer.Adopt(std::move(fitted));
}

}  // namespace ishap::core
