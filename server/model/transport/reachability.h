#pragma once

#include "absl/time/time.h"
#include "server/model/transport/endpoint.h"

namespace ishap::model {

// Whether a process is alive behind the port. It is sent nothing, and only has to notice that we
// hang up; the kernel would accept the connection for one that is frozen too.
bool IsListening(const Endpoint& endpoint, absl::Duration within);

}  // namespace ishap::model
