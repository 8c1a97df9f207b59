#pragma once

#include "server/model/caller.h"
#include "server/model/protocol/protocol.h"

namespace ishap::model {

// Tests with empty calls whether the server would merge our calls with those of other clients, and
// fails if it would. In a merged batch, our inputs or outputs could change the other clients'
// replies.
absl::StatusOr<Batching> CheckForSharedBatches(Caller& caller, const Protocol& protocol);

}  // namespace ishap::model
