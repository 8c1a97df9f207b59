#include "server/service/admission/exchange.h"

#include "server/engine/check.h"
#include "server/engine/messages.h"
#include "server/errors.h"
#include "server/exceptions.h"
#include "server/service/admission/headers.h"
#include "server/service/telemetry/log.h"

namespace ishap::service {
namespace {

constexpr int64_t kCheckBytes = int64_t{32} << 20;
// Of a reply with all instances: its pieces, and the whole.
constexpr int64_t kReplyCopies = 2;

double Milliseconds(absl::Duration duration) {
  return std::round(absl::ToDoubleMicroseconds(duration)) / 1000;
}

}  // namespace

absl::Status Draining() {
  return Error(reason::kDraining, "this server is shutting down; try again, on another replica");
}

Exchange::Exchange(std::shared_ptr<Call> call, const Facilities& facilities, absl::Duration longest)
    : call_(std::move(call)),
      engine_(facilities.engine),
      metrics_(facilities.metrics),
      health_(facilities.health),
      id_(RequestId(*call_)),
      forwarded_(HeadersForModel(*call_, id_)),
      trace_id_(TraceId(call_->Header("traceparent"))),
      rpc_(call_->rpc()),
      arrival_(absl::Now()),
      deadline_(std::min(call_->deadline(), arrival_ + longest)) {}

absl::Status Exchange::Receive(MemoryPool& pool) {
  const auto reserve = [&](int64_t bytes) {
    if (bytes > pool.size()) {
      return Error(reason::kLimitExceeded, "the request takes ", bytes >> 20,
                   " MiB once parsed, above this server's limit of ", pool.size() >> 20,
                   " MiB; send less, or raise the server's --max-memory-mb");
    }
    claim_.reset();
    claim_ = pool.TryClaim(bytes);
    return claim_ != nullptr ? absl::OkStatus() : NoMemoryNow();
  };
  if (rpc_ == Rpc::kListModels) {
    v1::ListModelsRequest request;
    return call_->Receive(request, reserve);
  }
  if (rpc_ == Rpc::kCheckModel) {
    ISHAP_RETURN_IF_ERROR(call_->Receive(check_request_, reserve));
    ISHAP_ASSIGN(job_.model, engine_.Resolve(check_request_));
    return absl::OkStatus();
  }
  ISHAP_RETURN_IF_ERROR(call_->Receive(explain_request_, reserve));
  ISHAP_ASSIGN(job_, engine_.Prepare(explain_request_));
  return absl::OkStatus();
}

int64_t Exchange::working_bytes() const {
  if (rpc_ == Rpc::kCheckModel) return kCheckBytes;
  return job_.working_bytes + (rpc_ == Rpc::kExplainUnary ? job_.result_bytes : 0);
}

absl::Status Exchange::CheckAlive() const {
  if (absl::Now() >= deadline_)
    return Error(reason::kDeadlineExceeded,
                 "the deadline passed while the request waited for its turn");
  return call_->cancelled() ? Error(reason::kCancelled, "the request was cancelled")
                            : absl::OkStatus();
}

absl::Status Exchange::Run(const Interruption& interruption, MemoryPool& pool) {
  start_ = absl::Now();
  if (rpc_ == Rpc::kListModels) {
    call_->Send(engine_.ListModels(), false);
    return absl::OkStatus();
  }
  metrics_.OnQueueWait(*start_ - arrival_);
  session_ = engine_.OpenSession(job_.model, {deadline_,
                                              [this, interruption] {
                                                return call_->cancelled() || is_reply_full_ ||
                                                       !interruption().ok();
                                              },
                                              forwarded_});
  if (rpc_ != Rpc::kCheckModel) return Explain(interruption, pool);
  ISHAP_ASSIGN(const auto response, engine::CheckModel(check_request_, job_.model,
                                                       engine_.settings().limits, *session_));
  call_->Send(response, false);
  return absl::OkStatus();
}

PackedResult Exchange::Pack(v1::ExplainResponse event, MemoryPool& pool) {
  PackedResult result;
  if (event.has_explanation()) result.prediction = event.explanation().prediction();
  result.bytes = call_->Pack(std::move(event));
  const int64_t bytes = kReplyCopies * std::ssize(result.bytes);
  if ((reply_bytes_ += bytes) > job_.result_bytes &&
      reply_claims_.emplace_back(pool.TryClaim(bytes)) == nullptr)
    is_reply_full_ = true;
  return result;
}

absl::Status Exchange::Explain(const Interruption& interruption, MemoryPool& pool) {
  std::vector<PackedResult> results(rpc_ == Rpc::kExplainUnary ? job_.instance_count : 0);
  const auto sink = [&](v1::ExplainResponse event) {
    explained_ += static_cast<int>(event.has_explanation());
    cut_short_ += static_cast<int>(event.explanation().cut_short());
    if (rpc_ == Rpc::kExplain) return call_->Send(event, event.has_progress());
    PackedResult& result = results[event.instance_index()];
    if (event.has_explanation() || event.has_failure()) result = Pack(std::move(event), pool);
  };
  absl::Status status = engine::RunJob(job_, *session_, sink);
  if (absl::IsCancelled(status) && !interruption().ok()) status = interruption();
  if (absl::IsCancelled(status) && is_reply_full_)
    status = Error(reason::kOverloaded,
                   "the reply has no more room in the server's memory; send this instance again");
  // A stream has delivered its explanations already. One message would lose them to the failure.
  if (!status.ok() && (results.empty() || explained_ == 0)) return status;

  for (int instance = 0; instance < std::ssize(results); ++instance) {
    if (!results[instance].bytes.empty()) continue;
    v1::ExplainResponse event;
    *event.mutable_failure() = engine::ToFailure(instance, status);
    results[instance] = Pack(std::move(event), pool);
    session_->caller.telemetry().OnInstanceFailure();
  }
  if (rpc_ == Rpc::kExplainUnary) call_->SendAll(std::move(results));
  // A message that the caller did not take is lost, so the call must not end as a success.
  return call_->cancelled() ? Error(reason::kCancelled, "the caller went away or stopped reading")
                            : absl::OkStatus();
}

void Exchange::Finish(const absl::Status& status, MemoryPool::Claim memory) {
  if (session_ != nullptr) session_->caller.Stop();
  // The caller gets its answer even if there is no memory for the log.
  CatchExceptions([&] {
    if (!reply_claims_.empty()) {
      reply_claims_.push_back(memory);
      memory = std::make_shared<std::vector<MemoryPool::Claim>>(std::move(reply_claims_));
    }
    Record(status);
    return absl::OkStatus();
  }).IgnoreError();
  call_->Finish(status, id_, std::move(memory));
}

// Also for a request that was refused before its model was resolved. Never a name of the caller's
// own.
std::string Exchange::NamedModel() const {
  if (job_.model.named != nullptr) return job_.model.named->listing.name();
  const std::string& name =
      rpc_ == Rpc::kCheckModel ? check_request_.named_model() : explain_request_.named_model();
  return engine_.catalog()->models.contains(name) ? name : "";
}

void Exchange::Record(const absl::Status& status) {
  const absl::Time now = absl::Now();
  std::vector<LogField> fields{{"request_id", id_},
                               {"method", kRpcNames[static_cast<size_t>(rpc_)]},
                               {"transport", call_->via() == Via::kGrpc ? "grpc" : "http"},
                               {"code", absl::StatusCodeToString(status.code())},
                               {"duration_ms", Milliseconds(now - arrival_)},
                               {"queue_ms", Milliseconds(start_.value_or(now) - arrival_)}};
  if (!status.ok()) fields.push_back({"reason", ReasonName(status)});
  if (!trace_id_.empty()) fields.push_back({"trace_id", trace_id_});
  const std::string name = NamedModel();
  if (!name.empty()) fields.push_back({"named_model", name});
  if (!name.empty() && (!status.ok() || cut_short_ > 0) && session_ != nullptr) health_.Doubt(name);
  if (job_.model.catalog != nullptr)
    fields.push_back({"endpoint", job_.model.target.route.endpoint.ToString()});
  if (session_ != nullptr) {
    fields.insert(fields.end(), {{"features", std::ssize(job_.tables.features.names)},
                                 {"instances", int64_t{job_.instance_count}},
                                 {"explained", explained_},
                                 {"cut_short", cut_short_},
                                 {"model_rows", session_->caller.rows_sent()},
                                 {"model_calls", session_->caller.calls_made()}});
  }
  Log(absl::IsInternal(status) ? Level::kError : Level::kInfo, "request", fields);
  metrics_.OnRequest(name, rpc_, status.code(), now - arrival_);
}

}  // namespace ishap::service
