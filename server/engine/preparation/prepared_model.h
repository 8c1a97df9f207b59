#pragma once

#include "core/evaluation/baseline.h"
#include "core/evaluation/shared_model.h"
#include "server/engine/classes.h"
#include "server/engine/failed_input.h"
#include "server/engine/reasons.h"

namespace ishap::engine {

// A model that takes one masker's rows, together with its answers to that masker's background. All
// instances that share the background also share this object.
struct PreparedModel final : core::Model {
  PreparedModel(std::unique_ptr<core::Model> model, const split::Masker& masker)
      : masker(masker), masked(std::move(model)) {}

  absl::StatusOr<core::Predictions> Predict(const core::Batch& batch) override {
    auto answers = shared ? shared->Predict(batch) : masked->Predict(batch);
    if (answers.ok()) ISHAP_RETURN_IF_ERROR(CheckForNumbers(batch, *answers, masker));
    return answers;
  }
  int padding() const override { return masked->padding(); }

  const split::Masker& masker;          // The masker of any one of those instances.
  std::unique_ptr<core::Model> masked;  // it takes the masker's rows
  std::optional<core::SharedModel> shared;
  core::Baseline baseline;
  std::optional<ReasonFinder> reasons;  // if the request has a table of codes
  Classes classes;
  std::vector<v1::Warning> warnings;
};

}  // namespace ishap::engine
