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

  // The masks of the distinct rows, in the order in which they were sent. It keeps only as many as
  // a surrogate can fit.
  const std::vector<Mask>& masks() const { return masks_; }

  // A model that answers only the recorded rows. A row that was sent several times gets its answers
  // in turn, so that each output shows its own noise.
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
