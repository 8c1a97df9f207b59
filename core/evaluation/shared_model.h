#pragma once

#include <vector>

#include "core/base/mutex.h"
#include "core/evaluation/row_index.h"
#include "core/model.h"

namespace ishap::core {

// Lets the instances of one request share answers, so that a row that two of them need is sent
// once. It remembers a bounded number of rows, and only while that saves some. Safe to call from
// several threads if `model` is.
class SharedModel final : public Model {
 public:
  // The model answers each row with `width` numbers. Rows that come without keys are not shared.
  SharedModel(Model& model, int columns, int width, int64_t expected_rows);

  absl::StatusOr<Predictions> Predict(const Batch& batch) override;
  int padding() const override { return model_.padding(); }
  // Adds answers that the model has given elsewhere, to different rows. Call it before Predict.
  void Remember(std::span<const RowKey> keys, const Predictions& answers);

 private:
  enum class State : uint8_t { kInFlight, kKnown, kFailed };
  static constexpr int kNoSlot = -1;

  bool IsWorthwhile();
  // Sends the given rows of `batch`, writes their answers into `result`, and fills their slots.
  absl::Status Fetch(const Batch& batch, const std::vector<int>& rows, int repeats,
                     const std::vector<int>& slots, Predictions& result);

  Model& model_;
  const size_t columns_;
  const size_t width_;

  Mutex mutex_;
  CondVar answered_;
  RowIndex slots_ ABSL_GUARDED_BY(mutex_);
  int64_t saved_ ABSL_GUARDED_BY(mutex_) = 0;
  std::vector<State> states_ ABSL_GUARDED_BY(mutex_);
  std::vector<double> values_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace ishap::core
