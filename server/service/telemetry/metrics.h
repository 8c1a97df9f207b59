#pragma once

#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "server/request/catalog.h"
#include "server/service/admission/call.h"
#include "server/telemetry.h"

namespace ishap::service {

// Everything that Prometheus sees. No label takes a value from a request.
class Metrics {
 public:
  struct Load {
    int running = 0;
    int queued = 0;
    int64_t reserved_bytes = 0;
  };
  struct Capacity {
    int running = 0;
    int queued = 0;
    int64_t bytes = 0;
  };

  static std::unique_ptr<Metrics> Make(const Capacity& capacity);
  virtual ~Metrics() = default;

  virtual Telemetry& telemetry() = 0;

  // Serves /metrics at HOST:PORT, and returns the port.
  virtual absl::StatusOr<int> Listen(const std::string& address) = 0;

  // Makes the series of its models, before any request can use them.
  virtual void OnCatalog(const request::Catalog& catalog) = 0;
  // `model` is a named model, or empty.
  virtual void OnRequest(const std::string& model, Rpc rpc, absl::StatusCode code,
                         absl::Duration taken) = 0;
  virtual void OnQueueWait(absl::Duration waited) = 0;
  virtual void OnLoad(const Load& load) = 0;
  virtual void OnConfigLoad(bool ok) = 0;
  virtual void OnModelsProbed(const std::map<std::string, bool>& reachable) = 0;
};

}  // namespace ishap::service
