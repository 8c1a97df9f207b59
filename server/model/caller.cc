#include "server/model/caller.h"

#include "absl/time/clock.h"
#include "core/base/random.h"
#include "core/base/text/display.h"
#include "server/errors.h"
#include "server/exceptions.h"
#include "server/model/transport/error_text.h"
#include "server/model/transport/http_status.h"

namespace ishap::model {
namespace {

using enum Refusal::Kind;

constexpr absl::Duration kFirstBackoff = absl::Milliseconds(10);
constexpr absl::Duration kLongestBackoff = absl::Seconds(1);
// A cancelled call often runs on inside the model while the gate lets the next one in, so a call
// in flight gets this long to finish by itself.
constexpr absl::Duration kGraceBeforeCancel = absl::Milliseconds(200);

CallOutcome OutcomeOf(const absl::Status& status, bool stopped) {
  if (status.ok()) return CallOutcome::kOk;
  if (absl::IsDeadlineExceeded(status)) return CallOutcome::kTimeout;
  if (stopped) return CallOutcome::kCancelled;
  switch (Interpret(status).kind) {
    case kDown:
      return CallOutcome::kDown;
    case kOverloaded:
      return CallOutcome::kOverloaded;
    case kTooManyRows:
    case kTooManyBytes:
    case kFixedRows:
      return CallOutcome::kTooLarge;
    default:
      return CallOutcome::kRejected;
  }
}

}  // namespace

Caller::Caller(Target target, std::shared_ptr<Transport> transport, std::shared_ptr<Gate> gate,
               CallPolicy policy, std::function<bool()> stopped, Telemetry& telemetry)
    : target_(std::move(target)),
      transport_(std::move(transport)),
      gate_(std::move(gate)),
      policy_(policy),
      stopped_(std::move(stopped)),
      telemetry_(telemetry) {
  target_.headers.emplace_back("x-ishap-synthetic", "true");
}

absl::StatusOr<WireMessage> Caller::Carry(const WireMessage& request, absl::Duration timeout,
                                          const std::function<bool()>& give_up) {
  auto reply = CatchExceptions([&] {
    return transport_->Call(request, HeadersOfNextCall(), absl::Now() + timeout, give_up);
  });
  if (!IsUnconnected(reply.status())) reached_ = true;
  if (OutcomeOf(reply.status(), false) == CallOutcome::kOverloaded)
    gate_->Hold(std::min(RetryAfterOf(reply.status()), policy_.timeout));
  return reply;
}

absl::Status Caller::Sound(const WireMessage& request, absl::Duration patience) {
  if (stopped()) return absl::CancelledError("the request has ended");
  if (!target_.MayCall(request.path)) return absl::OkStatus();
  return Carry(request, patience, [] { return false; }).status();
}

absl::StatusOr<WireMessage> Caller::Ask(const WireMessage& request) {
  gate_->OnQuestion();
  auto reply = Carry(request, policy_.timeout, [&] { return stopped(); });
  gate_->OnQuestionEnd(OutcomeOf(reply.status(), stopped()));
  return reply;
}

absl::StatusOr<WireMessage> Caller::Attempt(const WireMessage& request, int64_t rows, Pace pace) {
  if (!target_.MayCall(request.path))
    return absl::UnimplementedError("this path is not on the allow-list");
  if (stopped()) return absl::CancelledError("the request has ended");
  if (rows == 0) return Ask(request);
  const absl::Time arrival = absl::Now();
  const auto turn = gate_->Enter(
      flow_, rows, [&] { return stopped(); }, pace);
  if (!turn) return absl::CancelledError("the request has ended");
  const absl::Time start = absl::Now();
  absl::Time cancel_at = absl::InfiniteFuture();
  const auto give_up = [&] {
    if (cancels_calls_ && stopped())
      cancel_at = std::min(cancel_at, absl::Now() + kGraceBeforeCancel);
    return absl::Now() >= cancel_at;
  };
  telemetry_.OnModelCallsInFlight(1);
  auto reply = Carry(request, policy_.timeout, give_up);
  const CallOutcome outcome = OutcomeOf(reply.status(), stopped());
  telemetry_.OnModelPause(gate_->Leave(*turn, outcome));
  telemetry_.OnModelCallsInFlight(-1);
  telemetry_.OnModelWait(start - arrival);
  telemetry_.OnModelCall(outcome, rows, absl::Now() - start);
  ++calls_made_;
  if (reply.ok()) {
    rows_sent_ += rows;
    ++calls_answered_;
  }
  return reply;
}

// Some pipelines match replies to calls by this id, so no two calls may share one.
Headers Caller::HeadersOfNextCall() {
  Headers headers = target_.headers;
  for (auto& [key, value] : headers) {
    if (key == "x-request-id")
      absl::StrAppend(&value, "-", absl::Hex(core::Mix(id_seed_++), absl::kZeroPad16));
  }
  return headers;
}

bool Caller::Sleep(absl::Duration duration) const {
  const absl::Time end = absl::Now() + duration;
  while (!stopped() && absl::Now() < end)
    absl::SleepFor(std::min(end - absl::Now(), absl::Milliseconds(20)));
  return !stopped();
}

absl::StatusOr<WireMessage> Caller::Call(const WireMessage& request, int64_t rows, Pace pace) {
  absl::Time first_failure = absl::InfiniteFuture();
  for (absl::Duration backoff = kFirstBackoff;; backoff = std::min(2 * backoff, kLongestBackoff)) {
    auto reply = Attempt(request, rows, pace);
    if (reply.ok() || !ReasonName(reply.status()).empty() || !Interpret(reply.status()).passing())
      return reply;
    first_failure = std::min(first_failure, absl::Now());
    if (absl::Now() - first_failure >= (reached_ ? policy_.retry_for : policy_.connect_for))
      return reply;
    const double jitter = core::ToUnit(core::Mix(absl::GetCurrentTimeNanos()));
    const absl::Duration asked = RetryAfterOf(reply.status());
    if (asked > policy_.timeout || !Sleep(std::max(asked, backoff * (0.5 + jitter / 2))))
      return reply;
    telemetry_.OnModelRetry();
  }
}

absl::Status Caller::ToError(const absl::Status& failure) const {
  return ReasonName(failure).empty() ? WithCause(Explained(failure), failure) : failure;
}

absl::Status Caller::Explained(const absl::Status& failure) const {
  const std::string model = target_.Describe();
  const bool http = target_.route.http;
  const std::string said =
      absl::StrCat(" (", http ? "" : absl::StatusCodeToString(failure.code()) + ": ",
                   text::Printable(http ? std::string(failure.message())
                                        : GistOfError(std::string(failure.message())),
                                   1'000),
                   ")");
  switch (Interpret(failure).kind) {
    case kDown:
      return Error(reason::kModelUnavailable, model, " is not reachable or not ready", said,
                   "; check that it runs, that this is its ", http ? "HTTP" : "gRPC",
                   " port, and whether it needs TLS",
                   http ? "" : "; an HTTP server is named by its URL");
    case kOverloaded:
      return Error(reason::kModelUnavailable, model, " is overloaded or does not answer", said,
                   "; try again later");
    case kNoSuchModel:
      return Error(reason::kModelNotFound, model, " was not found", said,
                   target_.IsOneRoute() ? "; check the path" : "; check its name and version");
    case kNoSuchMethod:
      return Error(reason::kModelRefused, model, " does not speak this protocol", said,
                   "; check the port and the protocol, and any authority or header that a gateway "
                   "routes by");
    case kDenied:
      return Error(reason::kModelRefused, model, " denied access", said,
                   "; give it the header or certificate that it wants");
    case kTooManyBytes:
      return Error(reason::kModelRefused, model,
                   " has a limit on size that even the smallest call or its reply exceeds", said);
    default:
      return Error(
          reason::kModelRefused, model, " refused the rows", said,
          "; check that the columns, their order and their types are those that it was trained on");
  }
}

}  // namespace ishap::model
