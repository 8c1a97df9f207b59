#pragma once

#include <memory>
#include <string>

#include "server/service/admission/admission_controller.h"

namespace ishap::service {

struct ListenerSettings {
  // The server's own certificate; with `ca_file`, callers must show one that it has signed.
  model::TlsFiles tls;
  int64_t max_request_bytes = 0;
  int64_t max_memory_bytes = 0;

  absl::Duration stall_timeout = kDefaultStallTimeout;
  absl::Duration max_connection_age = absl::InfiniteDuration();
  bool reflection = true;
};

// Listens until it is destroyed, which must happen after the admission controller has drained.
class Listener {
 public:
  virtual ~Listener() = default;
  virtual int port() const = 0;
  // Tells connected callers to reconnect, which leads them to another replica. Calls under way go
  // on.
  virtual void SendCallersAway() = 0;
};

// A listener that serves grpc.health.v1. The name "liveness" is serving until the very end.
class GrpcListener : public Listener {
 public:
  // Sets the health of the empty service name, and that of the API's service name.
  virtual void SetHealth(bool server, bool api) = 0;
};

// If `admission` is null, the listener serves only health checks, in plaintext.
absl::StatusOr<std::unique_ptr<GrpcListener>> ListenForGrpc(const std::string& address,
                                                            const ListenerSettings& settings,
                                                            AdmissionController* admission);

absl::StatusOr<std::unique_ptr<Listener>> ListenForHttp(const std::string& address,
                                                        const ListenerSettings& settings,
                                                        AdmissionController& admission,
                                                        const engine::Engine& engine,
                                                        ModelHealth& health);

}  // namespace ishap::service
