#pragma once

#include "ishap/client.h"

namespace ishap::command {

// Explains all instances on a server. If the server or the model goes away on the way, it sends
// only those that have no result yet, or one that was cut short by that. Each instance's result is
// passed on once, the best there is.
absl::Status ExplainResuming(const Client& client, const v1::ExplainRequest& request,
                             const Client::EventHandler& on_event, absl::Time deadline);

}  // namespace ishap::command
