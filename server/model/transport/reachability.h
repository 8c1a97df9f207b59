#pragma once

#include "absl/time/time.h"
#include "server/model/transport/endpoint.h"

namespace ishap::model {

// Whether the endpoint accepts a connection. It sends nothing, so it wakes no model that has been
// scaled to zero.
bool AcceptsConnections(const Endpoint& endpoint, absl::Duration within);

}  // namespace ishap::model
