#pragma once

#include "server/model/caller.h"
#include "server/model/protocol/protocol.h"

namespace ishap::model {

// Finds out, with calls that have no rows, whether the server would merge our calls with other
// callers', and fails if so. Inputs or outputs that differ from theirs would change their replies.
absl::StatusOr<Batching> CheckForSharedBatches(Caller& caller, const Protocol& protocol);

}  // namespace ishap::model
