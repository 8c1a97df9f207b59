#pragma once

#include "absl/status/status.h"
#include "absl/time/time.h"
#include "server/model/transport/transport.h"

namespace ishap::model {

// Turns an unsuccessful HTTP reply into a status that holds the server's own message.
absl::Status FailureOfHttp(const WireMessage& reply);

// The HTTP status of such a failure, or 0 for any other failure. If a hosting platform wraps the
// model's status in its own, this is the model's.
int HttpCodeOf(const absl::Status& failure);
absl::Duration RetryAfterOf(const absl::Status& failure);

bool IsHtml(const WireMessage& reply);

}  // namespace ishap::model
