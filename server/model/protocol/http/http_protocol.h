#pragma once

#include "server/model/protocol/protocol.h"

namespace ishap::model {

// What the protocols over HTTP have in common.
class HttpProtocol : public Protocol {
 public:
  absl::Status Ping(Caller& caller, bool is_bare) const override;
  // nginx refuses more than 1 MiB unless it is told otherwise.
  int64_t usual_batch_bytes() const override { return 1'000'000; }
  // A server may answer one protocol's questions, and yet want its rows in another.
  bool needs_trial() const override { return true; }
};

}  // namespace ishap::model
