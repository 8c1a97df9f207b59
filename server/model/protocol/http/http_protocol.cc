#include "server/model/protocol/http/http_protocol.h"

namespace ishap::model {

// Any answer to a GET shows that a route's server runs. No more can be learned without rows.
absl::Status HttpProtocol::Ping(Caller& caller, bool is_bare) const {
  const Target& target = caller.target();
  if (!is_bare && !target.IsOneRoute()) return absl::OkStatus();
  const std::string path = is_bare ? target.ModelPath("/v1") + ":predict" : target.url.path;
  const absl::Status status = caller.Call({.path = target.PathTo(path)}, 0).status();
  const bool failed =
      !status.ok() && (Interpret(status).passing() || (is_bare && absl::IsNotFound(status)));
  return failed ? status : absl::OkStatus();
}

}  // namespace ishap::model
