#pragma once

#include <string>
#include <vector>

#include "core/evaluation/baseline.h"
#include "server/model/remote_model.h"

namespace ishap::engine {

// What the columns of the model's output are.
struct Classes {
  std::vector<std::string> names;  // one per column, and empty where it is not known
  bool are_probabilities = false;
  std::vector<v1::Warning> warnings;
};

// Finds the class names in the options, or else in the model's reply. Failing both, it asks the
// model to label the background rows with the most confident predictions. It counts those rows in
// `baseline`, and sets the baseline's class if the options name one.
absl::StatusOr<Classes> SettleClasses(const v1::Options& options, model::RemoteModel& remote,
                                      core::Baseline& baseline, const model::RowWriter& writer);

}  // namespace ishap::engine
