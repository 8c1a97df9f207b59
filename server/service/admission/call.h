#pragma once

#include <google/protobuf/message.h>

#include <array>
#include <functional>
#include <string>

#include "absl/status/status.h"
#include "absl/time/time.h"
#include "ishap/v1/explain.pb.h"
#include "server/errors.h"
#include "server/service/admission/memory_pool.h"

namespace ishap::service {

enum class Rpc { kExplain, kExplainUnary, kListModels, kCheckModel };
enum class Via { kGrpc, kHttp };

inline constexpr std::array kRpcNames{"Explain", "ExplainUnary", "ListModels", "CheckModel"};

// A caller that takes longer than this to send its request, or to take one message, is dropped.
inline constexpr absl::Duration kDefaultStallTimeout = absl::Seconds(10);

inline absl::Status RequestTooLarge(int64_t limit) {
  return Error(reason::kLimitExceeded, "the request is larger than this server's limit of ", limit,
               " bytes; send fewer rows, put the background in the server's configuration, or "
               "raise the server's --max-request-mb");
}

inline absl::Status NoMemoryNow() {
  return Error(reason::kOverloaded,
               "the server has no memory for this request now; try again later");
}

// One instance's part of a reply that holds them all, already as it will be written.
struct PackedResult {
  std::string bytes;
  std::optional<double> prediction;  // none for a failure
};

// One inbound call, over gRPC or HTTP. Its request is not read until StartReading, so a refused
// call costs no memory. One thread at a time may use it, but any thread may call cancelled().
class Call {
 public:
  // Raises the request's memory claim to this total, or fails if there is no room.
  using Reserve = std::function<absl::Status(int64_t bytes)>;

  virtual ~Call() = default;

  virtual Rpc rpc() const = 0;
  virtual Via via() const = 0;
  // The header's value if it was sent exactly once, else empty. `name` is in lower case.
  virtual std::string Header(const std::string& name) const = 0;
  virtual absl::Time deadline() const = 0;
  virtual bool cancelled() const = 0;

  // Whether the request's size is known only once all of it is there. Otherwise the call claims
  // memory as the bytes come.
  virtual bool arrives_whole() const = 0;
  // Returns at once. `on_end` is called once, on any thread, when the request is there or lost.
  // The call may be finished before that, which ends the reading.
  virtual void StartReading(std::function<void()> on_end) = 0;
  // After `on_end`: parses the request.
  virtual absl::Status Receive(google::protobuf::Message& request, const Reserve& reserve) = 0;
  // Waits until the message can be sent; an `optional` one is dropped instead. A caller that
  // stalls is cancelled.
  virtual void Send(const google::protobuf::Message& message, bool optional) = 0;
  // A large reply is written piece by piece, since a whole one takes many times its size to write.
  // The event is an explanation or a failure, and the results are in the order of the instances.
  virtual std::string Pack(v1::ExplainResponse event) const = 0;
  virtual void SendAll(std::vector<PackedResult> results) = 0;
  // Call this exactly once, as the last use. The call holds `memory` for as long as it holds the
  // reply.
  virtual void Finish(const absl::Status& status, const std::string& request_id,
                      MemoryPool::Claim memory) = 0;
};

}  // namespace ishap::service
