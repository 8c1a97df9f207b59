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

// Once for a refused secret and once for another version, and again if its successor expires too.
constexpr int kMostRepeats = 4;
constexpr const char* kRepeatKey = "ishap/repeat";

// Marks a failure whose cause has been dealt with, so that the call can be made again at once.
absl::Status ToRepeat(absl::Status failure) {
  failure.SetPayload(kRepeatKey, absl::Cord());
  return failure;
}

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
  // A mesh may rewrite these, which would spoil the signature, and SageMaker drops them anyway.
  std::erase_if(target_.headers, [&](const auto& header) {
    return !target_.route.aws_region.empty() &&
           (header.first == "x-request-id" || header.first.starts_with("trace"));
  });
}

absl::StatusOr<Credentials::Shared> Caller::CurrentSecret() const {
  if (target_.credentials == nullptr) return nullptr;
  return target_.credentials->Current(policy_.retry_for, [&] { return stopped(); });
}

absl::Status Caller::JudgeSecret(const Credentials::Shared& secret, const WireMessage& request,
                                 const absl::Status& status) const {
  if (status.ok()) target_.credentials->OnAccepted(secret);
  // Databricks and AWS answer an expired secret with 403. So does a gateway a path that it hides.
  const int code = HttpCodeOf(status);
  if (code != 401 && (code != 403 || request.body.empty())) return status;
  const char* permission = target_.platform.permission;
  const absl::Status denial =
      Error(reason::kCredentialsFailed, target_.Describe(), " refused the credentials from ",
            secret->source, " (", text::Printable(std::string(status.message()), 1'000),
            "); check that they are valid there",
            *permission == 0 ? "" : ", and have the permission ", permission);
  return target_.credentials->OnRefused(secret) ? ToRepeat(denial) : denial;
}

absl::StatusOr<WireMessage> Caller::Carry(const WireMessage& request, absl::Duration timeout,
                                          const std::function<bool()>& give_up) {
  ISHAP_ASSIGN(const Credentials::Shared secret, CurrentSecret());
  const VersionPin::Steering steering = pin_.Steer();
  auto reply = CatchExceptions([&] {
    Envelope envelope = EnvelopeOfNextCall(secret);
    std::ranges::copy(steering.headers, std::back_inserter(envelope.headers));
    const absl::Time deadline = absl::Now() + timeout;
    return steering.path.empty() ? transport_->Call(request, envelope, deadline, give_up)
                                 : transport_->Call({steering.path, request.body, request.headers},
                                                    envelope, deadline, give_up);
  });
  if (!IsUnconnected(reply.status())) reached_ = true;
  if (OutcomeOf(reply.status(), false) == CallOutcome::kOverloaded)
    gate_->Hold(std::min(RetryAfterOf(reply.status()), policy_.timeout));
  ISHAP_RETURN_IF_ERROR(secret == nullptr ? reply.status()
                                          : JudgeSecret(secret, request, reply.status()));
  ISHAP_ASSIGN(const bool is_admitted, pin_.Admits(*reply, !steering.empty()));
  if (is_admitted) return reply;
  return ToRepeat(Error(reason::kModelChanged, "another version of the model answered"));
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
  // A platform's limit may be higher than we know, so a single row is still tried.
  if (rows > 1 && request.body.size() > target_.platform.most_call_bytes)
    return absl::ResourceExhaustedError(
        absl::StrCat("the call exceeds maximum size ", target_.platform.most_call_bytes));
  // Before the turn, or the wait for a token would count as the model's time.
  ISHAP_RETURN_IF_ERROR(CurrentSecret().status());
  const absl::Time arrival = absl::Now();
  const auto turn = gate_->Enter(flow_, rows, [&] { return stopped(); }, pace);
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

Envelope Caller::EnvelopeOfNextCall(const Credentials::Shared& secret) {
  Envelope envelope = secret == nullptr ? Envelope() : secret->envelope;
  // Some pipelines match replies to calls by an id, so no two calls may share one.
  const std::string id = absl::StrCat(absl::Hex(core::Mix(id_seed_++), absl::kZeroPad16));
  for (const auto& [key, value] : target_.headers)
    envelope.headers.emplace_back(key,
                                  key == "x-request-id" ? absl::StrCat(value, "-", id) : value);
  MarkSynthetic(target_.platform, id, envelope.headers);
  return envelope;
}

bool Caller::Sleep(absl::Duration duration) const {
  const absl::Time end = absl::Now() + duration;
  while (!stopped() && absl::Now() < end)
    absl::SleepFor(std::min(end - absl::Now(), absl::Milliseconds(20)));
  return !stopped();
}

absl::StatusOr<WireMessage> Caller::Call(const WireMessage& request, int64_t rows, Pace pace,
                                         bool may_shrink) {
  absl::Time first_failure = absl::InfiniteFuture();
  for (absl::Duration backoff = kFirstBackoff;; backoff = std::min(2 * backoff, kLongestBackoff)) {
    auto reply = Attempt(request, rows, pace);
    for (int k = 0; k < kMostRepeats && reply.status().GetPayload(kRepeatKey); ++k) {
      telemetry_.OnModelRetry();
      reply = Attempt(request, rows, pace);
    }
    if (reply.ok() || !ReasonName(reply.status()).empty()) return reply;
    const Refusal refusal = Interpret(reply.status());
    if (!refusal.passing() || (refusal.kind == kTooSlow && may_shrink)) return reply;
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
    case kTooSlow:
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
                   "; give it the header or certificate that it wants",
                   target_.platform.kind == Platform::Kind::kNone || target_.platform.is_guess
                       ? ""
                       : ", or credentials with --auth");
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
