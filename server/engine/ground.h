#pragma once

#include "core/evaluation/baseline.h"
#include "core/evaluation/shared_model.h"
#include "server/engine/classes.h"
#include "server/engine/reasons.h"
#include "server/model/remote_model.h"

namespace ishap::engine {

// The model as the method sees it, whose rows go through a writer.
class MaskedModel final : public core::Model {
 public:
  MaskedModel(model::RemoteModel& model, const model::RowWriter& writer)
      : model_(model), writer_(writer) {}

  absl::StatusOr<core::Predictions> Predict(const core::Batch& batch) override {
    return model_.Predict(batch, writer_);
  }
  int padding() const override { return model_.padding(); }

 private:
  model::RemoteModel& model_;
  const model::RowWriter& writer_;
};

// The model as one masker shows it, and what it has said of that masker's background. It serves all
// instances that share the background.
struct Ground {
  Ground(model::RemoteModel& remote, const split::Masker& masker) : masked(remote, masker) {}

  core::Model& model() { return shared ? static_cast<core::Model&>(*shared) : masked; }

  MaskedModel masked;
  std::optional<core::SharedModel> shared;
  core::Baseline baseline;
  std::optional<ReasonFinder> reasons;  // if the request has a table of codes
  Classes classes;
  std::vector<v1::Warning> warnings;
};

}  // namespace ishap::engine
