#pragma once

#include "server/model/pacing/batching.h"
#include "server/model/protocol/protocol.h"

namespace ishap::model {

// Finds out, before any row is sent, whether our calls would be merged with other callers', and
// fails if so. Rows or outputs that differ from theirs would change or fail their replies.
absl::StatusOr<Batching> CheckForSharedBatches(Caller& caller, const Protocol& protocol,
                                               const Server& server);

}  // namespace ishap::model
