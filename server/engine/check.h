#pragma once

#include "server/engine/job.h"
#include "server/model/session.h"

namespace ishap::engine {

// Binds the model, runs the preflight, and measures it with a few single rows and one full batch.
absl::StatusOr<v1::CheckModelResponse> CheckModel(const v1::CheckModelRequest& request,
                                                  const Resolved& model, const Limits& limits,
                                                  model::Session& session);

}  // namespace ishap::engine
