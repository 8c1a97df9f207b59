#pragma once

#include "core/evaluation/baseline.h"
#include "core/evaluation/shared_model.h"
#include "server/engine/classes.h"
#include "server/engine/failed_input.h"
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
struct Ground final : core::Model {
  Ground(model::RemoteModel& remote, const split::Masker& masker)
      : masker(masker), masked(remote, masker) {}

  absl::StatusOr<core::Predictions> Predict(const core::Batch& batch) override {
    auto answers = shared ? shared->Predict(batch) : masked.Predict(batch);
    if (answers.ok()) ISHAP_RETURN_IF_ERROR(CheckForNumbers(batch, *answers, masker));
    return answers;
  }
  int padding() const override { return masked.padding(); }

  const split::Masker& masker;  // of any of those instances
  MaskedModel masked;
  std::optional<core::SharedModel> shared;
  core::Baseline baseline;
  std::optional<ReasonFinder> reasons;  // if the request has a table of codes
  Classes classes;
  std::vector<v1::Warning> warnings;
};

}  // namespace ishap::engine
