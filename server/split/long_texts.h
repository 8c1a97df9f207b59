#pragma once

#include "core/control.h"
#include "core/model.h"
#include "core/options.h"
#include "server/split/stand_ins.h"

namespace ishap::split {

// Finds the sentences of a long text that matter most, and gives their words features of their own,
// up to about `most_features` in all. This only decides what the features are: their values are
// then right as for any others. `named_column` is asked once the model has answered. Returns what
// it has cost.
absl::StatusOr<core::Usage> OpenSentences(StandIns& stand_ins, int most_features,
                                          const core::Options& options,
                                          const std::function<std::optional<int>()>& named_column,
                                          core::Model& model, const core::Control& control);

}  // namespace ishap::split
