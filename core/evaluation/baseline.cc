#include "core/evaluation/baseline.h"

#include "core/background/importance.h"
#include "core/base/invariant.h"
#include "core/base/random.h"
#include "core/base/status.h"
#include "core/tuning.h"

namespace ishap::core {
namespace {

// Limit: 32 MiB of the model's answers to the background.
constexpr size_t kMaxStoredPredictions = size_t{1} << 22;

absl::Status PredictBackground(Baseline& baseline, Model& model, const Control& control,
                               Observer& observer) {
  const Background& background = baseline.background;
  const size_t width = baseline.schema.column_count();
  const size_t step = std::max<size_t>(1, kMaxPendingCells / width);
  const std::vector<int>& distinct = background.distinct_rows();
  Predictions& all = baseline.predictions;
  std::vector<Cell> cells;
  std::vector<RowKey> keys;
  for (size_t first = 0; first < distinct.size(); first += step) {
    observer.OnProgress(Stage::kBackground, baseline.usage.rows, baseline.plan.planned);
    const int rows = static_cast<int>(std::min(step, distinct.size() - first));
    cells.resize(rows * width);
    keys.clear();
    for (int k = 0; k < rows; ++k) {
      background.Read(distinct[first + k], std::span(cells).subspan(k * width, width));
      keys.push_back(background.KeyAt(distinct[first + k]));
    }
    ISHAP_ASSIGN(const Predictions answer, PredictChecked(model, {cells, rows, 0, keys},
                                                          first == 0 ? 0 : all.width, control));
    const size_t outputs = all.width = answer.width;
    if (outputs * background.size() > kMaxStoredPredictions) {
      return Error(reason::kLimitExceeded, "the model gives ", outputs, " numbers for each of ",
                   background.size(), " background rows, above the limit of ",
                   kMaxStoredPredictions, " in all; use a smaller background");
    }
    all.values.resize(outputs * background.size());
    for (int k = 0; k < rows; ++k)
      std::copy_n(&answer.values[outputs * k], outputs, &all.values[outputs * distinct[first + k]]);
    baseline.usage.rows += rows;
    baseline.usage.calls += answer.calls;
    ++baseline.usage.round_trips;
  }
  const size_t outputs = all.width;
  for (int row = 0; row < background.size(); ++row) {
    const int first = background.FirstCopy(row);
    if (first != row)
      std::copy_n(&all.values[outputs * first], outputs, &all.values[outputs * row]);
  }
  return absl::OkStatus();
}

void OrderByImportance(Baseline& baseline) {
  const std::vector<int> before =
      baseline.background.Order(ImportanceOfRows(baseline.background, baseline.schema,
                                                 baseline.predictions, baseline.options),
                                Mix(baseline.options.seed + 1));
  const size_t width = baseline.predictions.width;
  const std::vector<double> unordered = baseline.predictions.values;
  for (size_t row = 0; row < before.size(); ++row)
    std::copy_n(&unordered[width * before[row]], width, &baseline.predictions.values[width * row]);
}

}  // namespace

absl::StatusOr<Predictions> PredictChecked(Model& model, const Batch& batch, int width,
                                           const Control& control) {
  if (control.cancelled()) return Error(reason::kCancelled, "the request was cancelled");
  ISHAP_ASSIGN(Predictions answer, model.Predict(batch));
  const int expected = width == 0 ? std::max(answer.width, 1) : width;
  if (answer.width != expected || std::ssize(answer.values) != int64_t{batch.rows} * expected) {
    return Error(reason::kModelOutputInvalid, "the model answered ", batch.rows, " rows with ",
                 answer.values.size(), " numbers, where ", expected,
                 " per row were expected; its output must keep one shape");
  }
  return answer;
}

absl::StatusOr<Baseline> WithPlayers(const Baseline& baseline, Partition players,
                                     std::optional<Ranking> ranking, int padding) {
  ISHAP_INVARIANT(baseline.conditioner == nullptr);
  const Schema schema{baseline.schema.columns, std::move(players)};
  Options options = baseline.options;
  options.search = Search::kNone;
  options.ranking = ranking;
  if (ranking) options.precision.reset();
  ISHAP_ASSIGN(const Plan plan,
               MakePlan(options, schema.feature_count(), schema.column_count(),
                        static_cast<int>(baseline.background.distinct_rows().size()), padding));
  return Baseline{schema,         options,      baseline.background,
                  plan,           nullptr,      baseline.predictions,
                  baseline.usage, baseline.pace};
}

absl::Status SpendOutside(Baseline& baseline, int rows) {
  Options options = baseline.options;
  options.rows_already_spent += rows;
  ISHAP_ASSIGN(baseline.plan,
               MakePlan(options, baseline.schema.feature_count(), baseline.schema.column_count(),
                        static_cast<int>(baseline.background.distinct_rows().size()), 0));
  baseline.options = options;
  baseline.usage.rows += rows;
  ++baseline.usage.calls;
  ++baseline.usage.round_trips;
  return absl::OkStatus();
}

absl::StatusOr<Baseline> MakeBaseline(const Schema& schema, const RowSource& rows,
                                      std::span<const double> weights, const Options& options,
                                      Model& model, const Control& control, Observer& observer) {
  ISHAP_RETURN_IF_ERROR(Validate(options));
  Baseline baseline;
  ISHAP_ASSIGN(baseline.background, Background::Make(schema, rows, weights, options));
  const auto make_plan = [&] {
    return MakePlan(options, schema.feature_count(), schema.column_count(),
                    static_cast<int>(baseline.background.distinct_rows().size()), model.padding());
  };
  ISHAP_ASSIGN(baseline.plan, make_plan());
  if (options.value_function == ValueFunction::kObservational) {
    ISHAP_ASSIGN(baseline.conditioner, Conditioner::Fit(schema, baseline.background, options));
  }
  baseline.schema = schema;
  baseline.options = options;
  baseline.usage.rows = options.rows_already_spent;
  const absl::Time start = control.now();
  ISHAP_RETURN_IF_ERROR(PredictBackground(baseline, model, control, observer));
  baseline.pace = {baseline.background.size(), 1, control.now() - start};
  // The first calls may have shown that the model takes only one size of batch.
  ISHAP_ASSIGN(baseline.plan, make_plan());
  OrderByImportance(baseline);
  return baseline;
}

}  // namespace ishap::core
