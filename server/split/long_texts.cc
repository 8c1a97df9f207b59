#include "server/split/long_texts.h"

#include <cmath>

#include "core/base/random.h"
#include "core/evaluation/baseline.h"
#include "core/link.h"
#include "server/split/effort.h"

namespace ishap::split {
namespace {

// However many sentences there are, about three are opened, if a budget does not forbid it.
constexpr int kLeastOpenedWords = 40;
// A sentence that does less than this share of the strongest is not worth its words' rows.
constexpr double kWorthOpening = 0.2;
// Each order is also walked in reverse. Together they rank the sentences by rough Shapley values.
constexpr int kOrders = 3;

// Rows that add one sentence after the other, and for each the feature that it adds.
struct Walks {
  std::vector<core::Cell> cells;
  std::vector<int> added;  // -1 for the first row, which has no sentence
};

Walks WalkOver(std::vector<int> sentences, const StandIns& stand_ins, uint64_t seed) {
  const auto column_of = [&](int feature) { return stand_ins.schema().features[feature][0]; };
  std::vector none(stand_ins.instance().begin(), stand_ins.instance().end());
  for (const int feature : sentences) none[column_of(feature)] = 0;
  Walks walks{none, {-1}};
  core::Random random(seed, core::Stream::kScreening);
  for (int walk = 0; walk < 2 * kOrders; ++walk) {
    if (walk % 2 == 0) random.Shuffle(sentences);
    std::ranges::reverse(sentences);
    std::vector row = none;
    for (const int feature : sentences) {
      row[column_of(feature)] = stand_ins.instance()[column_of(feature)];
      walks.cells.insert(walks.cells.end(), row.begin(), row.end());
      walks.added.push_back(feature);
    }
  }
  return walks;
}

// By feature. Without a column, it is the likeliest class of the whole text, which is the last row.
absl::StatusOr<std::vector<double>> WorthOf(const Walks& walks, const core::Predictions& answer,
                                            std::optional<int> wanted, const core::Options& options,
                                            int features) {
  const auto last = answer.values.end() - answer.width;
  const ptrdiff_t column = wanted && *wanted < answer.width
                               ? *wanted
                               : std::max_element(last, answer.values.end()) - last;
  const size_t steps = (walks.added.size() - 1) / 2 / kOrders;
  std::vector<double> values(walks.added.size());
  std::vector<double> worth(features);
  for (size_t row = 0; row < values.size(); ++row) {
    ISHAP_ASSIGN(values[row], core::ApplyLink(answer.values[row * answer.width + column], options,
                                              "a text without some of its sentences"));
    if (row > 0)
      worth[walks.added[row]] += values[row] - values[(row - 1) % steps == 0 ? 0 : row - 1];
  }
  for (double& sum : worth) sum = std::abs(sum);
  return worth;
}

}  // namespace

absl::StatusOr<core::Usage> OpenSentences(StandIns& stand_ins, int most_features,
                                          const core::Options& options,
                                          const std::function<std::optional<int>()>& named_column,
                                          core::Model& model, const core::Control& control) {
  const int features = stand_ins.schema().feature_count();
  const std::vector<int>& words = stand_ins.closed_words();
  std::vector<int> closed;
  for (int feature = 0; feature < features; ++feature) {
    if (words[feature] > 0) closed.push_back(feature);
  }
  const int rows = 1 + 2 * kOrders * static_cast<int>(closed.size());
  if (options.max_rows) {
    const int64_t left =
        *options.max_rows - options.rows_already_spent - stand_ins.row_count() - rows;
    most_features = static_cast<int>(std::min<int64_t>(most_features, left / kRowsPerUnit - 1));
  } else {
    most_features = std::max(most_features, features + kLeastOpenedWords);
  }
  if (closed.empty() || most_features <= features) return core::Usage();

  const Walks walks = WalkOver(closed, stand_ins, options.seed);
  ISHAP_ASSIGN(const core::Predictions answer,
               core::PredictChecked(model, {walks.cells, rows}, 0, control));
  ISHAP_ASSIGN(const std::vector<double> worth,
               WorthOf(walks, answer, options.class_index ? options.class_index : named_column(),
                       options, features));
  std::ranges::stable_sort(closed, std::greater(), [&](int feature) { return worth[feature]; });
  std::vector<bool> is_chosen(features);
  int room = most_features - features;
  for (const int feature : closed) {
    if (worth[feature] <= kWorthOpening * worth[closed[0]] || words[feature] - 1 > room) continue;
    is_chosen[feature] = true;
    room -= words[feature] - 1;
  }
  ISHAP_RETURN_IF_ERROR(stand_ins.Open(is_chosen));
  return core::Usage{.rows = rows, .calls = answer.calls, .round_trips = 1};
}

}  // namespace ishap::split
