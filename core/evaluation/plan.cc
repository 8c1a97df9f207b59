#include "core/evaluation/plan.h"

#include <algorithm>
#include <cmath>

#include "core/base/random.h"
#include "core/base/status.h"
#include "core/model.h"
#include "core/tuning.h"

namespace ishap::core {
namespace {

int64_t DefaultEffort(const Tuning& tuning, int64_t features) {
  return std::min(ShareOf(tuning.narrow_effort, std::sqrt(features)),
                  std::max(tuning.middle_effort, tuning.wide_effort * features));
}

// These rows come in addition to the background. They are the instance, the repeated rows, and one
// row to spare.
int64_t LeastRowsToSample(int64_t features) {
  return 2 + Tuning::kNoiseRows + Tuning::kVerifyRows + 2 * Tuning::kLeastRowsPerFeature * features;
}

// Whether the budget has the rows with which sampled permutations are as good as the largest fit.
bool IsWorthSampling(const Options& options, int features, int background_rows) {
  const Tuning& tuning = *options.tuning;
  const int64_t to_match_fit =
      ShareOf(tuning.sampling_border / std::max(features, tuning.narrow_border),
              1 / std::sqrt(background_rows));
  // Permutations are inaccurate unless the search leaves enough rows for a pair of them on each of
  // many background rows.
  const int64_t to_cover =
      int64_t{4} * features * std::min(background_rows, tuning.most_effect_rows);
  return (options.max_rows.value_or(options.row_limit) - background_rows) / options.estimates >=
         std::max({LeastRowsToSample(features) + Tuning::kMostCheckRows, to_match_fit,
                   std::min(to_cover, DefaultEffort(tuning, features))});
}

}  // namespace

bool TakesFewRows(const Options& options, int features, int background_rows) {
  // The surrogate knows only mixed rows, and the paper's search is defined by its own samples.
  if (features > options.tuning->most_fitted_features || options.searches_by_values() ||
      options.value_function == ValueFunction::kObservational)
    return false;
  if (options.has_slow_model() && (options.precision || !options.max_rows)) return true;
  return options.max_rows && !IsWorthSampling(options, features, background_rows);
}

int64_t SurrogateEffort(const Tuning& tuning, int64_t features, int background_rows) {
  return ShareOf(std::max(tuning.slow_model_rows, tuning.slow_model_rows_per_feature * features),
                 std::min(tuning.most_for_background, std::sqrt(background_rows)));
}

int FittedBackgroundRows(int background_rows, int features) {
  // Limit: the errors take time in proportion to the features and the square of these rows.
  constexpr int kMostRows = 400;
  constexpr int kMostCells = 12'000;
  constexpr int kRowsIfWide = 100;
  return std::min(background_rows, std::clamp(kMostCells / features, kRowsIfWide, kMostRows));
}

std::vector<std::vector<uint8_t>> CheckedMasks(int features, int background_rows) {
  const int count = std::clamp(Tuning::kCheckedRows - 1 - background_rows, 0, features);
  std::vector masks(count, std::vector<uint8_t>(features));
  // Each arbitrary half of the features is followed by the other half.
  for (int k = 0; k < count; ++k) {
    for (int feature = 0; feature < features; ++feature)
      masks[k][feature] = ((Mix(feature + 1) >> k / 2) + k) & 1;
  }
  return masks;
}

absl::StatusOr<Plan> MakePlan(const Options& options, int features, int columns,
                              int background_rows, int padding_per_round) {
  const Tuning& tuning = *options.tuning;
  const int64_t fixed = int64_t{background_rows} + options.rows_already_spent;
  const bool paper_test =
      options.searches_by_values() && options.method == Method::kPaper && !options.skip_test;
  const bool open_ended = options.precision || options.searches_by_values();

  Plan plan{.default_effort = DefaultEffort(tuning, features)};
  plan.few_rows = TakesFewRows(options, features, background_rows);
  plan.may_sample =
      !plan.few_rows || (options.precision && IsWorthSampling(options, features, background_rows));
  plan.noise_rows = plan.few_rows ? Tuning::kFewNoiseRows : Tuning::kNoiseRows;
  plan.verify_rows = plan.few_rows ? 1 : Tuning::kVerifyRows;

  // A fit needs the instance, the repeated rows and a mixed row for each feature.
  const int64_t minimum =
      fixed + (plan.few_rows
                   ? 1 + plan.noise_rows + plan.verify_rows + features
                   : LeastRowsToSample(features) + (paper_test ? options.test_sample_count : 0));
  int64_t usual = fixed + plan.default_effort;
  int64_t by_default = std::max({usual, minimum, fixed + tuning.most_effort});
  if (options.ranking) by_default = fixed + tuning.ranking_factor * (by_default - fixed);
  if (options.speed == ModelSpeed::kVerySlow && plan.few_rows) {
    usual =
        fixed - 1 +
        std::max(tuning.very_slow_model_rows, tuning.very_slow_model_rows_per_feature * features);
    // Exact values are worth the few repeated rows on top of that.
    by_default = usual + plan.noise_rows + plan.verify_rows;
  } else if (options.speed == ModelSpeed::kSlow && plan.few_rows) {
    usual = SurrogateEffort(tuning, features, background_rows) + background_rows - 1 +
            std::max(0, options.rows_already_spent - Tuning::kCheckedRows);
    // As for one row's permutations, exact values are worth up to twice the rows. The checks of the
    // model must not cost them that.
    by_default = 2 * usual + Tuning::kCheckedRows +
                 std::min(options.rows_already_spent, Tuning::kCheckedRows);
  }
  const auto own_share = [&](int64_t rows) { return fixed + (rows - fixed) / options.estimates; };
  const int64_t row_limit = own_share(options.row_limit);
  const int64_t stated = options.max_rows ? own_share(*options.max_rows) : 0;
  const int64_t without_precision = options.max_rows && !options.precision ? stated : by_default;
  if (open_ended) by_default = std::max(usual, minimum) + Tuning::kOpenEndedRows;
  plan.budget = std::min(options.max_rows ? stated : by_default, row_limit);

  // A stated budget holds for padding too, so the most rounds that there can be are set aside.
  const int64_t rounds = (plan.may_sample ? Tuning::kMostRoundTrips : Tuning::kMostFewRoundTrips) +
                         (options.searches_by_values() ? features : 0) +
                         plan.budget * columns / static_cast<int64_t>(kMaxPendingCells);
  const int64_t padding = options.max_rows ? rounds * padding_per_round : 0;
  if (plan.budget < minimum + padding) {
    return Error(
        reason::kBudgetTooSmall, "a budget of ", options.max_rows.value_or(options.row_limit),
        " rows is too small: ", features, " features and ", background_rows,
        " distinct background rows need a minimum of ",
        fixed + options.estimates * (minimum + padding - fixed),
        "; raise max_rows or use a smaller background", paper_test ? " or test_sample_count" : "",
        padding > 0 ? ". Most of that minimum is for padding the model's fixed batches" : "");
  }
  plan.budget -= padding;
  const bool errors_decide =
      (options.precision || !options.max_rows) && !options.searches_by_values();
  plan.planned = errors_decide ? std::min(plan.budget, usual) : plan.budget;
  plan.enumerated = std::min(plan.budget, without_precision);
  plan.tight = plan.budget < usual;
  if (!options.max_rows && !open_ended && !plan.few_rows) {
    plan.for_effects = std::min(plan.default_effort, row_limit - plan.budget);
    plan.budget += plan.for_effects;
  }
  return plan;
}

}  // namespace ishap::core
