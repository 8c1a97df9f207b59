#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/time/time.h"
#include "ishap/v1/explain.pb.h"

namespace ishap {

struct ClientOptions {
  // TLS is used if `tls` is set or any of the PEM files is named. Without `ca_file`, the system's
  // roots verify the server. The files are read again when they change.
  bool tls = false;
  std::string ca_file;
  std::string cert_file;
  std::string key_file;
  // Sent as a bearer token.
  std::string token;
  // How long to go on trying while servers are unreachable, draining or full. Zero: try once.
  absl::Duration retry_for = absl::Seconds(10);
};

struct CallOptions {
  // For the whole call, retries included. Near its end the server sends the best that it has.
  absl::Duration timeout = absl::InfiniteDuration();
  // Such as traceparent or x-request-id.
  std::map<std::string, std::string> headers;
  // Whether Explain starts over if it fails after some results. Switch it off to send only the
  // missing instances yourself.
  bool retry_after_results = true;
};

// A connection to ishap-server. It spreads calls over all addresses of its target, and tries again
// on another when one goes away. Cheap to copy, and safe to share between threads.
class Client {
 public:
  // Return false to cancel the call.
  using EventHandler = std::function<bool(const v1::ExplainResponse&)>;

  // `target` is HOST:PORT or any gRPC target. Connects at the first call.
  explicit Client(const std::string& target, const ClientOptions& options = {});

  // Streams the events. Every event except progress arrives only once, even across retries.
  absl::Status Explain(const v1::ExplainRequest& request, const EventHandler& on_event,
                       const CallOptions& options = {}) const;
  // All results at once.
  absl::StatusOr<v1::ExplainUnaryResponse> ExplainAll(const v1::ExplainRequest& request,
                                                      const CallOptions& options = {}) const;
  // For a request with exactly one instance.
  absl::StatusOr<v1::Explanation> ExplainOne(const v1::ExplainRequest& request,
                                             const CallOptions& options = {}) const;

  absl::StatusOr<v1::ListModelsResponse> ListModels(const CallOptions& options = {}) const;
  absl::StatusOr<v1::CheckModelResponse> CheckModel(const v1::CheckModelRequest& request,
                                                    const CallOptions& options = {}) const;

 private:
  class Channel;
  std::shared_ptr<Channel> channel_;
};

// The stable reason of a failure, such as "BUDGET_TOO_SMALL"; empty if the server gave none.
std::string ErrorReason(const absl::Status& status);

// Whether the failure is transient: the servers were unreachable, draining or full, so another try
// may succeed.
bool IsPassing(const absl::Status& status);

// Each appends a column. Among floats, NaN is a missing value.
v1::Column& AddFloats(v1::Table& table, const std::string& name, const std::vector<double>& values);
v1::Column& AddIntegers(v1::Table& table, const std::string& name,
                        const std::vector<int64_t>& values);
v1::Column& AddBooleans(v1::Table& table, const std::string& name, const std::vector<bool>& values);
v1::Column& AddTexts(v1::Table& table, const std::string& name,
                     const std::vector<std::string>& values);

}  // namespace ishap
