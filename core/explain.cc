#include "core/explain.h"

#include <cmath>
#include <numeric>

#include "core/aggregate.h"
#include "core/paired_method.h"
#include "core/part_values.h"
#include "core/solo_values.h"
#include "core/status.h"
#include "core/value_search.h"
#include "core/welch_test.h"

namespace ishap::core {
namespace {

// Shares of the effort. The values get what these leave, at least a quarter.
constexpr double kSoloShare = 0.12;
constexpr double kSurveyShare = 0.08;
constexpr double kPairShare = 0.55;
constexpr int64_t kMaxSoloRows = 100;
constexpr int64_t kMaxSurveyRows = 10;
constexpr int kUsualRoundTrips = 12;
constexpr double kUnexplainedWorthTelling = 0.05;
constexpr double kJitterWorthTelling = 1e-3;
// Without a test, every pair is a candidate.
constexpr int kMaxUntestedFeatures = 300;

class Explainer {
 public:
  Explainer(Game& game, Observer& observer)
      : game_(game),
        observer_(observer),
        options_(game.options()),
        features_(game.feature_count()) {}

  absl::StatusOr<Explanation> Run() {
    ISHAP_RETURN_IF_ERROR(game_.Start());
    game_.EnterStage(Stage::kTest);
    ISHAP_RETURN_IF_ERROR(Survey());
    absl::Status status = Group();
    if (status.ok()) status = Value();
    if (HasReason(status, Reason::kDeadlineExceeded) && !survey_.empty()) {
      FallBackOnSurvey();
    } else if (!status.ok()) {
      return status;
    }
    return Finish();
  }

 private:
  // Each feature alone, and a probe of a few rows, in one round trip.
  absl::Status Survey() {
    const Plan& plan = game_.baseline().plan;
    const bool paired = options_.search != Search::kNone && !options_.searches_by_values();
    effort_ = std::min(plan.planned - game_.spent(),
                       options_.searches_by_values() ? plan.default_effort : INT64_MAX);
    // Two small rounds say little of the model's speed, so the survey is cut only if it must be.
    const int64_t half = game_.Affordable(effort_ / 2, kUsualRoundTrips / 2);
    const int64_t effort = half < effort_ / 2 ? 2 * half : effort_;
    const auto rows_for = [&](double share, int64_t cost, int64_t most) {
      const auto rows = static_cast<int64_t>(share * static_cast<double>(effort)) / cost;
      return static_cast<int>(std::clamp<int64_t>(rows, 2, most));
    };
    // Plain SHAP values are asked for their own sake, so effects get less unless all rows fit.
    solo_rows_ = rows_for(kSoloShare, features_, kMaxSoloRows);
    if (!paired && solo_rows_ < game_.row_count())
      solo_rows_ = rows_for(kSoloShare / 2, features_, kMaxSoloRows);
    solo_rows_ = std::min(solo_rows_, game_.row_count());
    const SoloValues singles(game_, Singletons(features_), 0, solo_rows_);
    // Plain values need no survey. The paper's search needs one only in case the deadline strikes.
    if (options_.search == Search::kNone) return game_.Settle();
    std::vector<int> rows(
        rows_for(paired ? kSurveyShare : 0, ProbeCost(features_), kMaxSurveyRows));
    // A small background is probed more than once, in other orders.
    for (int k = 0; k < std::ssize(rows); ++k) rows[k] = k % solo_rows_;
    Random random(options_.seed, Stream::kProbes);
    ISHAP_ASSIGN(survey_, Probe(game_, Singletons(features_), rows, random));
    return absl::OkStatus();
  }

  // Rows that must be left for the values: two background rows at their worst.
  int64_t ValueReserve() const { return 8 * int64_t{features_}; }

  void KeepApart() {
    FeatureSet all(features_);
    std::iota(all.begin(), all.end(), 0);
    grouping_.components = {std::move(all)};
    grouping_.parts = Singletons(features_);
    grouping_.confidence.clear();
  }

  absl::Status Group() {
    KeepApart();
    if (options_.searches_by_values()) {
      ISHAP_RETURN_IF_ERROR(GroupByValues());
    } else {
      if (options_.search != Search::kNone) ISHAP_RETURN_IF_ERROR(GroupByPairedTest());
      AnnounceGraph(std::move(grouping_.edges));
    }
    observer_.OnPartition(grouping_);
    return absl::OkStatus();
  }

  absl::Status GroupByPairedTest() {
    // Before a deadline, the test and the values shrink alike.
    const int64_t left = std::min(effort_, game_.Room());
    const double in_time =
        static_cast<double>(game_.Affordable(left, kUsualRoundTrips)) / static_cast<double>(left);
    const int64_t rows =
        std::min(static_cast<int64_t>(kPairShare * in_time * static_cast<double>(effort_)),
                 game_.Room() - ValueReserve());
    ISHAP_ASSIGN(PairedOutcome outcome,
                 GroupByPairs(game_, survey_, solo_rows_, game_.spent() + rows));
    grouping_ = std::move(outcome.grouping);
    if (outcome.unexplained > kUnexplainedWorthTelling) {
      Warn(WarningKind::kUnresolvedInteractions,
           "some interactions were not traced to their features, so the graph and the parts may "
           "be incomplete; the values account for them. A larger max_rows finds more");
    }
    return absl::OkStatus();
  }

  absl::Status GroupByValues() {
    std::vector<Edge> edges;
    std::vector<FeaturePair> pairs;
    if (!options_.skip_test) {
      ISHAP_ASSIGN(edges, FindEdgesByWelchTest(game_, game_.Room() - ValueReserve()));
      for (const Edge& edge : edges) pairs.emplace_back(edge.a, edge.b);
    } else if (features_ > kMaxUntestedFeatures) {
      return Error(Reason::kInvalidOption, "skip_test handles up to ", kMaxUntestedFeatures,
                   " features, not ", features_, "; keep the test");
    }
    for (int a = 0; options_.skip_test && a < features_; ++a) {
      for (int b = a + 1; b < features_; ++b) pairs.emplace_back(a, b);
    }
    AnnounceGraph(std::move(edges));
    game_.EnterStage(Stage::kSearch);
    const int64_t reserve = std::max(ValueReserve(), std::min(game_.Room(), effort_) / 2);
    // The test misses interactions, so the values do not rely on its components.
    ISHAP_ASSIGN(ValueSearchOutcome outcome,
                 SearchByValues(game_, pairs, ConnectedComponents(features_, pairs),
                                game_.spent() + game_.Room() - reserve));
    grouping_.parts = std::move(outcome.parts);
    search_cut_short_ = outcome.cut_short;
    return absl::OkStatus();
  }

  void AnnounceGraph(std::vector<Edge> edges) {
    std::ranges::stable_sort(edges, std::greater(),
                             [](const Edge& e) { return static_cast<float>(e.strength); });
    for (Edge& edge : edges) {
      for (double* figure : {&edge.effect, &edge.strength, &edge.std_error})
        *figure *= game_.unit();
    }
    result_.edges = std::move(edges);
    observer_.OnGraph(result_.edges);
  }

  absl::Status Value() {
    game_.EnterStage(Stage::kValues);
    ISHAP_ASSIGN(PartValues values, EstimateValues(game_, grouping_, solo_rows_));
    for (size_t part = 0; part < grouping_.confidence.size(); ++part) {
      values.parts[part].confidence = grouping_.confidence[part];
    }
    result_.parts = std::move(values.parts);
    result_.stop_reason = values.stop_reason;
    return absl::OkStatus();
  }

  // The model stalled: the survey's walks are a rough but unbiased estimate for single features.
  void FallBackOnSurvey() {
    KeepApart();
    const int rows = std::min(static_cast<int>(survey_.size()), solo_rows_);
    std::vector by_row(features_, std::vector<RowValue>(rows));
    for (int feature = 0; feature < features_; ++feature) {
      for (int row = 0; row < rows; ++row)
        by_row[feature][row] = {survey_[row].share[feature],
                                std::pow(survey_[row].activity[feature] / 4, 2)};
    }
    const auto values = AggregateRows(game_, grouping_.parts, by_row);
    const Sample sample = game_.baseline().background.Take(rows);
    for (int feature = 0; feature < features_; ++feature) {
      std::vector<double> beyond_alone(rows);
      for (int row = 0; row < rows; ++row)
        beyond_alone[row] = survey_[row].share[feature] - survey_[row].alone[feature];
      const Measurement shared = MeanOverRows(sample, beyond_alone);
      const auto [value, variance] = values[feature];
      result_.parts.push_back({{feature},
                               value,
                               std::sqrt(variance),
                               value - shared.value,
                               0,
                               shared.value,
                               std::sqrt(shared.variance),
                               std::nullopt});
    }
    result_.stop_reason = StopReason::kDeadline;
    Warn(WarningKind::kCutShort,
         "the deadline came before the parts were valued, so these are rough values of single "
         "features");
  }

  void Warn(WarningKind kind, std::string message) {
    result_.warnings.push_back({kind, std::move(message)});
  }

  void TellIfCutShort() {
    if (result_.stop_reason == StopReason::kDeadline && !result_.warnings.empty() &&
        result_.warnings.back().kind == WarningKind::kCutShort) {
      return;
    }
    StopReason& reason = result_.stop_reason;
    if (game_.hurried()) {
      reason = StopReason::kDeadline;
    } else if (search_cut_short_ ||
               (reason == StopReason::kPlanDone && game_.baseline().plan.tight)) {
      reason = StopReason::kRowBudget;
    }
    if (reason == StopReason::kDeadline) {
      Warn(WarningKind::kCutShort,
           "cut short by the deadline; allow more time for a better answer");
    } else if (reason == StopReason::kRowBudget) {
      Warn(WarningKind::kCutShort,
           "cut short by the row budget; raise max_rows for a better answer");
    }
  }

  Explanation Finish() {
    game_.EndStage();
    const double unit = game_.unit();
    result_.prediction = game_.prediction() * unit;
    result_.base_value = game_.base() * unit;
    result_.class_index = game_.column();
    result_.jitter = game_.jitter() * unit;
    result_.usage = game_.usage();
    double largest = 0;
    for (Part& part : result_.parts) {
      part.std_error = std::hypot(part.std_error, game_.jitter());
      for (double* figure :
           {&part.value, &part.std_error, &part.individual_effect, &part.interaction_effect,
            &part.shared_effect, &part.effect_std_error}) {
        *figure = *figure * unit + 0.0;  // adding 0 turns -0 into 0
      }
      result_.fit_error += part.shared_effect;
      largest = std::max(largest, std::abs(part.value));
    }
    std::ranges::stable_sort(result_.parts, std::greater(),
                             [](const Part& p) { return std::abs(p.value); });
    if (result_.jitter > kJitterWorthTelling * largest) {
      Warn(WarningKind::kNoisyModel,
           absl::StrCat(
               "the model's answers to the same row differ by about ", result_.jitter,
               ", so interactions below 12 times that go unseen and answers do not repeat"));
    }
    TellIfCutShort();
    return std::move(result_);
  }

  Game& game_;
  Observer& observer_;
  const Options& options_;
  const int features_;
  int64_t effort_ = 0;  // rows that the stages share out
  int solo_rows_ = 0;
  std::vector<RowProbe> survey_;
  Grouping grouping_;
  bool search_cut_short_ = false;
  Explanation result_;
};

}  // namespace

absl::StatusOr<Explanation> Explain(const Baseline& baseline, std::span<const Cell> instance,
                                    Model& model, const Control& control, Observer& observer) {
  Game game(baseline, instance, model, control, observer);
  return Explainer(game, observer).Run();
}

}  // namespace ishap::core
