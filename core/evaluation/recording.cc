#include "core/evaluation/recording.h"

#include "core/base/status.h"

namespace ishap::core {

absl::StatusOr<Predictions> Recording::Predict(const Batch& batch) {
  ISHAP_ASSIGN(Predictions answer, PredictChecked(model_, batch, 0, Control()));
  width_ = answer.width;
  for (size_t row = 0; std::cmp_less(row, batch.rows); ++row) {
    const std::span<const Cell> cells = RowOf(batch, row);
    const auto [entry, is_new] = answers_.try_emplace(KeyOf(cells));
    std::copy_n(&answer.values[row * width_], width_, std::back_inserter(entry->second));
    if (!is_new || std::ssize(masks_) == Tuning::kMostFittedRows) continue;
    Mask& mask = masks_.emplace_back();
    const auto is_shown = [&](int column) { return cells[column] == instance_[column]; };
    for (const std::vector<int>& columns : schema_.features)
      mask.push_back(std::ranges::all_of(columns, is_shown) ? 1 : 0);
  }
  return answer;
}

absl::StatusOr<Predictions> Recording::Replay::Predict(const Batch& batch) {
  const size_t width = recording_.width_;
  Predictions answer{.width = static_cast<int>(width)};
  for (int row = 0; row < batch.rows; ++row) {
    const auto entry = recording_.answers_.find(KeyOf(recording_.RowOf(batch, row)));
    if (entry == recording_.answers_.end())
      return Error(reason::kInternal, "another output needs a row that the model has not seen");
    const std::vector<double>& answers = entry->second;
    const size_t start = std::min(width * turns_[entry->first]++, answers.size() - width);
    std::copy_n(&answers[start], width, std::back_inserter(answer.values));
  }
  return answer;
}

}  // namespace ishap::core
