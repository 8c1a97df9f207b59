#pragma once

#include "ishap/client.h"

namespace ishap::command {

// Explains all instances on a server. If the server or the model goes away meanwhile, it resends
// only the instances that have no result yet, or whose result stopped early because of the outage.
// `on_event` gets the best result of each instance, exactly once.
absl::Status ExplainResuming(const Client& client, const v1::ExplainRequest& request,
                             const Client::EventHandler& on_event, absl::Time deadline);

}  // namespace ishap::command
