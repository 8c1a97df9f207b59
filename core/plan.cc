#include "core/plan.h"

#include <algorithm>

#include "core/model.h"
#include "core/status.h"

namespace ishap::core {
namespace {

// Up to a few dozen features every pair is tested, which takes more rows per feature than the
// pooled tests of wider models.
int64_t DefaultEffort(int64_t features) {
  return std::min(1'000 + 600 * features, std::max<int64_t>(19'000, 250 * features));
}

// Where the effort is open-ended (a precision, the paper's search), it ends here by default.
constexpr int64_t kOpenEndedRows = 2'000'000;
constexpr int64_t kMostRounds = 64;

}  // namespace

absl::StatusOr<Plan> MakePlan(const Options& options, int features, int columns,
                              int background_rows) {
  const int64_t fixed = int64_t{background_rows} + options.rows_already_spent;
  const bool paper_test =
      options.searches_by_values() && options.method == Method::kPaper && !options.skip_test;
  // Two background rows probed and walked, so that there is an error to report.
  const int64_t minimum = fixed + 2 * int64_t{kJitterRows} + 24 * int64_t{features} +
                          (paper_test ? options.test_sample_count : 0);

  Plan plan;
  plan.default_effort = DefaultEffort(features);
  const int64_t usual = fixed + plan.default_effort;
  const bool open_ended = options.precision || options.searches_by_values();
  plan.budget = std::min(
      options.max_rows.value_or(open_ended ? std::max(usual, minimum) + kOpenEndedRows : usual),
      options.row_limit);
  // A stated budget holds for padding too, so the most rounds that there can be are set aside.
  const int64_t rounds = kMostRounds + (options.searches_by_values() ? features : 0) +
                         plan.budget * columns / static_cast<int64_t>(kMaxPendingCells);
  const int64_t padding = options.max_rows ? rounds * options.padding_per_round : 0;
  if (plan.budget < minimum + padding) {
    return Error(Reason::kBudgetTooSmall, "a budget of ", plan.budget,
                 " rows is too small: ", features, " features and ", background_rows,
                 " distinct background rows need a minimum of ", minimum + padding,
                 "; raise max_rows or use a smaller background",
                 paper_test ? " or test_sample_count" : "");
  }
  plan.budget -= padding;
  const bool precision_decides = options.precision && !options.searches_by_values();
  plan.planned = precision_decides ? std::min(plan.budget, usual) : plan.budget;
  plan.tight = plan.budget < usual;
  return plan;
}

}  // namespace ishap::core
