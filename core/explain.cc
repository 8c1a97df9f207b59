#include "core/explain.h"

#include <cmath>
#include <numeric>

#include "core/base/invariant.h"
#include "core/base/status.h"
#include "core/partition/bent_scale.h"
#include "core/partition/grouping_method.h"
#include "core/shapley/estimator.h"

namespace ishap::core {
namespace {

// Runs the steps in order, and turns their results from the evaluator's scale into the model's.
class Explainer {
 public:
  Explainer(Evaluator& evaluator, Observer& observer)
      : evaluator_(evaluator), observer_(observer) {}

  absl::StatusOr<Explanation> Run() {
    const auto method = GroupingMethod::For(evaluator_.options());
    ISHAP_RETURN_IF_ERROR(evaluator_.Start());
    evaluator_.stages().Enter(Stage::kTest);
    ISHAP_ASSIGN(const FirstLook look,
                 TakeFirstLook(evaluator_, method->EffortOfFirstLook(evaluator_.baseline().plan)));
    const absl::Status status = GroupAndValue(*method, look);
    if (!status.ok()) {
      const std::optional<StopReason> interruption = InterruptionOf(status);
      if (!interruption) return status;
      rough_ = true;
      result_.parts = EstimateFromScreening(evaluator_, look);
      result_.stop_reason = *interruption;
    }
    return Finish();
  }

 private:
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
    result_.stop_reason = values.stop_reason;
    if (result_.stop_reason == StopReason::kModelUnavailable) return absl::OkStatus();
    if (evaluator_.budget().hurried()) {
      result_.stop_reason = StopReason::kDeadline;
    } else if (grouping.cut_short ||
               (result_.stop_reason == StopReason::kPlanDone && evaluator_.baseline().plan.tight)) {
      result_.stop_reason = StopReason::kRowBudget;
    }
    return absl::OkStatus();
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

  void TellIfCutShort() {
    if (!result_.cut_short()) return;
    const StopReason reason = result_.stop_reason;
    const char* cause =
        reason == StopReason::kDeadline
            ? "cut short by the deadline; allow more time for a better answer"
        : reason == StopReason::kRowBudget
            ? "cut short by the row budget; raise max_rows for a better answer"
            : "cut short because the model stopped answering; try again for a better answer";
    Warn(WarningKind::kCutShort,
         absl::StrCat(cause, rough_ ? ". These are rough values of single features" : ""));
  }

  Explanation Finish() {
    evaluator_.stages().End();
    const double unit = evaluator_.scale().unit();
    const double jitter = evaluator_.noise().jitter();
    result_.prediction = evaluator_.prediction() * unit;
    result_.base_value = evaluator_.base() * unit;
    result_.class_index = evaluator_.scale().column();
    result_.jitter = jitter * unit;
    result_.usage = evaluator_.usage();
    // No answer of a jittery model is proven, unless the feature cannot change a row.
    if (jitter > 0 && result_.stop_reason == StopReason::kExact)
      result_.stop_reason = StopReason::kPlanDone;
    double largest = 0;
    int features = 0;
    for (Part& part : result_.parts) {
      if (evaluator_.CanMatter(part.features)) part.std_error = std::hypot(part.std_error, jitter);
      std::vector figures{&part.value,
                          &part.std_error,
                          &part.individual_effect,
                          &part.interaction_effect,
                          &part.shared_effect,
                          &part.effect_std_error,
                          &part.rest_std_error};
      for (size_t k = 0; k < part.features.size(); ++k) {
        Contribution& contribution = part.contributions[k];
        if (evaluator_.CanMatter(part.features[k]))
          contribution.std_error = std::hypot(contribution.std_error, jitter);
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
    TellIfCutShort();
    return std::move(result_);
  }

  Evaluator& evaluator_;
  Observer& observer_;
  bool rough_ = false;  // the model stalled before the parts were valued
  Explanation result_;
};

}  // namespace

absl::StatusOr<Explanation> Explain(const Baseline& baseline, std::span<const Cell> instance,
                                    Model& model, const Control& control, Observer& observer) {
  Evaluator evaluator(baseline, instance, model, control, observer);
  return Explainer(evaluator, observer).Run();
}

}  // namespace ishap::core
