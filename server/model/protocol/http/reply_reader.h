#pragma once

#include "server/model/protocol/protocol.h"

namespace ishap::model {

// Finds the numbers for `rows` rows in a JSON or CSV reply, by the plan's pointers or else by their
// names. It refuses to choose between equals. Takes any bytes.
absl::StatusOr<Reply> ReadReply(const CallPlan& plan, const WireMessage& message, int rows);

}  // namespace ishap::model
