#pragma once

#include "absl/status/status.h"
#include "absl/time/time.h"
#include "server/model/transport/transport.h"

namespace ishap::model {

// What an HTTP reply that is no success means, with the server's own words.
absl::Status FailureOfHttp(const WireMessage& reply);

// Of such a failure, and 0 for any other. Where a hosting platform hides the cause behind a status
// of its own, the code is the cause's.
int HttpCodeOf(const absl::Status& failure);
absl::Duration RetryAfterOf(const absl::Status& failure);

bool IsHtml(const WireMessage& reply);

}  // namespace ishap::model
