#include "server/split/long_texts.h"

#include <cmath>

#include "core/evaluation/baseline.h"
#include "server/split/effort.h"

namespace ishap::split {
namespace {

// However many sentences there are, about three are opened, if a budget does not forbid it.
constexpr int kLeastOpenedWords = 40;
// A sentence that does less than this share of the strongest is not worth its words' rows.
constexpr double kWorthOpening = 0.05;

// In the column that is asked for, or else in the one that changes most.
double Change(const core::Predictions& answer, size_t row, size_t from, std::optional<int> column) {
  double most = 0;
  for (int k = 0; k < answer.width; ++k) {
    if (column.value_or(k) != k) continue;
    most = std::fmax(most, std::abs(answer.values[row * answer.width + k] -
                                    answer.values[from * answer.width + k]));
  }
  return most;
}

}  // namespace

absl::StatusOr<core::Usage> OpenSentences(StandIns& stand_ins, int most_features,
                                          const core::Options& options, core::Model& model,
                                          const core::Control& control) {
  const core::Schema& schema = stand_ins.schema();
  const std::vector<int>& words = stand_ins.closed_words();
  std::vector<int> closed;
  for (int feature = 0; feature < schema.feature_count(); ++feature) {
    if (words[feature] > 0) closed.push_back(feature);
  }
  const int rows = 2 + 2 * static_cast<int>(closed.size());
  if (options.max_rows) {
    const int64_t left =
        *options.max_rows - options.rows_already_spent - stand_ins.row_count() - rows;
    most_features = static_cast<int>(std::min<int64_t>(most_features, left / kRowsPerUnit - 1));
  } else {
    most_features = std::max(most_features, schema.feature_count() + kLeastOpenedWords);
  }
  if (closed.empty() || most_features <= schema.feature_count()) return core::Usage();

  // A sentence shows its worth when it alone is missing, or, if others say the same, when it alone
  // is there.
  const std::vector all(stand_ins.instance().begin(), stand_ins.instance().end());
  std::vector none = all;
  for (const int feature : closed) none[schema.features[feature][0]] = 0;
  std::vector cells = all;
  cells.insert(cells.end(), none.begin(), none.end());
  for (const int feature : closed) {
    for (const auto* start : {&all, &std::as_const(none)}) {
      cells.insert(cells.end(), start->begin(), start->end());
      cells[cells.size() - all.size() + schema.features[feature][0]] ^= 1;
    }
  }
  ISHAP_ASSIGN(const core::Predictions answer,
               core::PredictChecked(model, {cells, rows}, 0, control));
  std::vector<double> worth(schema.feature_count());
  for (size_t k = 0; k < closed.size(); ++k) {
    worth[closed[k]] = Change(answer, 2 + 2 * k, 0, options.class_index) +
                       Change(answer, 3 + 2 * k, 1, options.class_index);
  }

  std::ranges::stable_sort(closed, std::greater(), [&](int feature) { return worth[feature]; });
  std::vector<bool> is_chosen(schema.feature_count());
  int room = most_features - schema.feature_count();
  for (const int feature : closed) {
    if (worth[feature] <= kWorthOpening * worth[closed[0]] || words[feature] - 1 > room) continue;
    is_chosen[feature] = true;
    room -= words[feature] - 1;
  }
  ISHAP_RETURN_IF_ERROR(stand_ins.Open(is_chosen));
  return core::Usage{.rows = rows, .calls = answer.calls, .round_trips = 1};
}

}  // namespace ishap::split
