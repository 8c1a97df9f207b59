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

// Takes the names from the options, else from the model's reply, else from the labels that the
// model gives the background's clearest rows. Counts those rows in `baseline`, and sets its class
// if the options name one.
absl::StatusOr<Classes> SettleClasses(const v1::Options& options, model::RemoteModel& remote,
                                      core::Baseline& baseline, const model::RowWriter& writer);

}  // namespace ishap::engine
