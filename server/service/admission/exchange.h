#pragma once

#include <memory>
#include <optional>

#include "server/engine/engine.h"
#include "server/service/admission/call.h"
#include "server/service/admission/memory_pool.h"
#include "server/service/model_health.h"
#include "server/service/telemetry/metrics.h"

namespace ishap::service {

// The refusal of a server that is shutting down.
absl::Status Draining();

// What every exchange works with.
struct Facilities {
  engine::Engine& engine;
  Metrics& metrics;
  ModelHealth& health;
};

// Handles one call from its arrival to its log line, and knows what each RPC asks of the engine.
class Exchange {
 public:
  Exchange(std::shared_ptr<Call> call, const Facilities& facilities, absl::Duration longest);

  // Reads and checks the request, whose memory it claims from `pool`.
  absl::Status Receive(MemoryPool& pool);
  bool needs_model() const { return call_->rpc() != Rpc::kListModels; }
  // The memory that running the request takes. It is known after Receive.
  int64_t working_bytes() const;
  std::string model_key() const { return model::GateKey(job_.model.target); }

  // Fails if the deadline has passed or the call was cancelled.
  absl::Status CheckAlive() const;

  // Run polls `interruption`, which returns an error once the server needs this request to end. If
  // the reply outgrows its share of working_bytes, it claims the rest from `pool`.
  using Interruption = std::function<absl::Status()>;
  absl::Status Run(const Interruption& interruption, MemoryPool& pool);
  // Answers, counts and logs. The destructor then waits for model calls that may not be cancelled.
  void Finish(const absl::Status& status, MemoryPool::Claim memory = nullptr);

  const std::shared_ptr<Call>& call() const { return call_; }

 private:
  std::string NamedModel() const;
  void Record(const absl::Status& status);
  absl::Status Explain(const Interruption& interruption, MemoryPool& pool);
  PackedResult Pack(v1::ExplainResponse event, MemoryPool& pool);

  std::shared_ptr<Call> call_;
  engine::Engine& engine_;
  Metrics& metrics_;
  ModelHealth& health_;
  std::string id_;
  model::Headers forwarded_;
  std::string trace_id_;
  Rpc rpc_;
  absl::Time arrival_;
  absl::Time deadline_;
  std::optional<absl::Time> start_;
  int64_t explained_ = 0;
  int64_t cut_short_ = 0;

  MemoryPool::Claim claim_;
  int64_t reply_bytes_ = 0;
  std::vector<MemoryPool::Claim> reply_claims_;
  std::atomic<bool> is_reply_full_ = false;
  v1::ExplainRequest explain_request_;
  v1::CheckModelRequest check_request_;
  engine::Job job_;  // for CheckModel, only its model
  std::unique_ptr<model::Session> session_;
};

}  // namespace ishap::service
