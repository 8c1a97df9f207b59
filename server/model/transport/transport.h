#pragma once

#include <functional>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/cord.h"
#include "absl/time/time.h"
#include "server/model/transport/endpoint.h"
#include "server/tls_files.h"

namespace ishap::model {

using Headers = std::vector<std::pair<std::string, std::string>>;

// The settings of a connection. Calls with equal routes can share one.
struct Route {
  Endpoint endpoint;
  std::string authority;
  bool tls = false;
  TlsFiles files;
  bool http = false;
  std::string aws_region;  // set if calls are signed for SageMaker
};

// Limits: the size of any reply from outside, and the number of calls that one request has in
// flight.
inline constexpr size_t kMaxReplyBytes = size_t{8} << 20;
inline constexpr int kMostCallsOfRequest = 16;
// Whatever waits for a model asks this often whether its request has ended.
inline constexpr absl::Duration kPollInterval = absl::Milliseconds(10);

// A request to a model server or its reply, as a protocol writes and reads it.
struct WireMessage {
  std::string path;     // of a request: the gRPC method, or the HTTP path and query
  std::string body;     // over HTTP, a request without one is a GET
  Headers headers;      // over HTTP: a request's that describe the body, and all of a reply's
  int http_status = 0;  // of a reply
  absl::Duration retry_after;

  std::string Header(std::string_view key) const {
    for (const auto& [name, value] : headers) {
      if (name == key) return value;
    }
    return "";
  }
};

// What goes with one call beside its message.
struct Envelope {
  Headers headers;
  // For a route that signs.
  std::string aws_key_id;
  std::string aws_secret_key;
  // These are hidden in the reply, since some servers quote what they were sent.
  std::vector<std::string> secrets;
  bool reply_is_secret = false;  // A successful reply is never shown, so it is not redacted.
};

// Marks a failure to connect, so that it can be told from a server that answers "unavailable".
inline absl::Status Unconnected(absl::Status failure) {
  failure.SetPayload("ishap/unconnected", absl::Cord());
  return failure;
}
inline bool IsUnconnected(const absl::Status& failure) {
  return failure.GetPayload("ishap/unconnected").has_value();
}

// Carries messages to one route, and knows nothing of what they mean. It connects at the first
// call. Safe to share between threads.
class Transport {
 public:
  virtual ~Transport() = default;

  // Makes one call. A failure has the server's own code and message, and no ishap reason. The call
  // polls `give_up`, and is cancelled once that is true. All text from models and token services
  // enters here, so this is where the envelope's secrets are redacted.
  absl::StatusOr<WireMessage> Call(const WireMessage& request, const Envelope& envelope,
                                   absl::Time deadline, const std::function<bool()>& give_up);

 private:
  // Gives any HTTP reply as it came, whatever its status.
  virtual absl::StatusOr<WireMessage> Carry(const WireMessage& request, const Envelope& envelope,
                                            absl::Time deadline,
                                            const std::function<bool()>& give_up) = 0;
};

std::shared_ptr<Transport> MakeGrpcTransport(const Route& route);
// HTTP/1.1 over kept-alive connections. It follows no redirect and uses no proxy.
std::shared_ptr<Transport> MakeHttpTransport(const Route& route);

// Whether a live process is behind the port. The kernel also accepts connections for a frozen
// process, so we connect, close our side without sending anything, and wait for the process to
// close its side.
bool IsListening(const Endpoint& endpoint, absl::Time deadline);

}  // namespace ishap::model
