#pragma once

#include <string>
#include <vector>

#include "core/base/mutex.h"
#include "server/model/transport/transport.h"
#include "server/service/admission/call.h"

// What the server makes of a call's headers.
namespace ishap::service {

// The caller's x-request-id if it is short and plain, else a new one.
std::string RequestId(const Call& call);

// The trace id of a valid W3C traceparent, else empty.
std::string TraceId(const std::string& traceparent);

// The request id, and the trace headers unchanged if they are valid.
model::Headers HeadersForModel(const Call& call, const std::string& request_id);

// Checks "authorization: Bearer ..." against the lines of a file, so that during a rotation the
// old token and the new one both work. Safe to share between threads.
class TokenCheck {
 public:
  // With an empty path, every call passes.
  explicit TokenCheck(std::string path) : path_(std::move(path)) {}

  // Reads the file. After a failure the tokens stay as they were.
  absl::Status Reload();
  absl::Status Check(const std::string& authorization) const;

 private:
  const std::string path_;
  mutable Mutex mutex_;
  std::vector<std::string> digests_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace ishap::service
