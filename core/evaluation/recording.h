#pragma once

#include <vector>

#include "core/evaluation/mixed_row.h"

namespace ishap::core {

// Keeps all outputs of the rows that one explanation sends to a model, so that the model's other
// outputs can be explained without further rows. The background must be a single row.
class Recording final : public Model {
 public:
  // The arguments must outlive the recording.
  Recording(Model& model, const Schema& schema, std::span<const Cell> instance)
      : model_(model), schema_(schema), instance_(instance) {}

  absl::StatusOr<Predictions> Predict(const Batch& batch) override;

  // Of the different rows in the order in which they came, and of no more than a fit can take.
  const std::vector<Mask>& masks() const { return masks_; }

  // Answers only the recorded rows. A row that was sent several times gets its answers in turn, so
  // that each output shows its own jitter.
  class Replay final : public Model {
   public:
    explicit Replay(const Recording& recording) : recording_(recording) {}
    absl::StatusOr<Predictions> Predict(const Batch& batch) override;

   private:
    const Recording& recording_;
    RowMap<size_t> turns_;
  };

 private:
  std::span<const Cell> RowOf(const Batch& batch, size_t row) const {
    return batch.cells.subspan(row * instance_.size(), instance_.size());
  }

  Model& model_;
  const Schema& schema_;
  std::span<const Cell> instance_;
  size_t width_ = 1;
  RowMap<std::vector<double>> answers_;  // one after the other
  std::vector<Mask> masks_;
};

}  // namespace ishap::core
