#include "core/evaluation/plan.h"

#include <algorithm>
#include <cmath>

#include "core/base/status.h"
#include "core/model.h"
#include "core/tuning.h"

namespace ishap::core {
namespace {

// The instance, the repeats that measure jitter, and those that verify the values, with one to
// spare.
constexpr int64_t kStartRows = 2 + Tuning::kJitterRows + Tuning::kVerifyRows;

int64_t DefaultEffort(const Tuning& tuning, int64_t features) {
  return std::min(ShareOf(tuning.narrow_effort, std::sqrt(features)),
                  std::max(tuning.middle_effort, tuning.wide_effort * features));
}

}  // namespace

absl::StatusOr<Plan> MakePlan(const Options& options, int features, int columns,
                              int background_rows, int padding_per_round) {
  const Tuning& tuning = *options.tuning;
  const int64_t fixed = int64_t{background_rows} + options.rows_already_spent;
  const bool paper_test =
      options.searches_by_values() && options.method == Method::kPaper && !options.skip_test;

  const int64_t minimum = fixed + kStartRows + 2 * Tuning::kLeastRowsPerFeature * features +
                          (paper_test ? options.test_sample_count : 0);

  Plan plan;
  plan.default_effort = DefaultEffort(tuning, features);
  const int64_t usual = fixed + plan.default_effort;
  const bool open_ended = options.precision || options.searches_by_values();
  plan.budget = std::min(
      options.max_rows.value_or(open_ended ? std::max(usual, minimum) + Tuning::kOpenEndedRows
                                           : std::max(usual, fixed + tuning.most_effort)),
      options.row_limit);
  // A stated budget holds for padding too, so the most rounds that there can be are set aside.
  const int64_t rounds = Tuning::kMostRoundTrips + (options.searches_by_values() ? features : 0) +
                         plan.budget * columns / static_cast<int64_t>(kMaxPendingCells);
  const int64_t padding = options.max_rows ? rounds * padding_per_round : 0;
  if (plan.budget < minimum + padding) {
    return Error(
        reason::kBudgetTooSmall, "a budget of ", plan.budget, " rows is too small: ", features,
        " features and ", background_rows, " distinct background rows need a minimum of ",
        minimum + padding, "; raise max_rows or use a smaller background",
        paper_test ? " or test_sample_count" : "",
        padding > 0 ? ". Most of that minimum is for padding the model's fixed batches" : "");
  }
  plan.budget -= padding;
  const bool errors_decide =
      (options.precision || !options.max_rows) && !options.searches_by_values();
  plan.planned = errors_decide ? std::min(plan.budget, usual) : plan.budget;
  plan.tight = plan.budget < usual;
  return plan;
}

}  // namespace ishap::core
