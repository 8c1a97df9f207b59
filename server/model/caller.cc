#include "server/model/caller.h"

#include "absl/time/clock.h"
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

// A call may be repeated for a refused secret, for a reply from another version, and once more if
// the new secret expires too.
constexpr int kMostRepeats = 4;
constexpr const char* kRepeatKey = "ishap/repeat";

// Marks a failure whose cause has been dealt with, so that the call can be made again at once.
absl::Status ToRepeat(absl::Status failure) {
  failure.SetPayload(kRepeatKey, absl::Cord());
  return failure;
}

CallOutcome OutcomeOf(const absl::Status& status, bool stopped) {
  if (status.ok()) return CallOutcome::kOk;
  const Refusal::Kind kind = Interpret(status).kind;
  if (kind == kTooSlow) return CallOutcome::kTimeout;
  if (stopped) return CallOutcome::kCancelled;
  if (kind == kDown) return CallOutcome::kDown;
  if (kind == kOverloaded) return CallOutcome::kOverloaded;
  const bool is_about_size = kind == kTooManyRows || kind == kTooManyBytes || kind == kFixedRows;
  return is_about_size ? CallOutcome::kTooLarge : CallOutcome::kRejected;
}

}  // namespace

Caller::Caller(Target target, std::shared_ptr<Transport> transport, std::shared_ptr<Gate> gate,
               CallPolicy policy, const core::Control& control, Telemetry& telemetry)
    : target_(std::move(target)),
      transport_(std::move(transport)),
      gate_(std::move(gate)),
      policy_(policy),
      control_(control),
      telemetry_(telemetry) {
  // A mesh may rewrite these, which would spoil the signature, and SageMaker drops them anyway.
  std::erase_if(target_.headers, [&](const auto& header) {
    return !target_.route.aws_region.empty() &&
           (header.first == "x-request-id" || header.first.starts_with("trace"));
  });
}

absl::StatusOr<Credentials::Shared> Caller::CurrentSecret() const {
  if (target_.credentials == nullptr) return nullptr;
  gate_->OnWait(Gate::Awaited::kCredentials);
  auto secret = CatchExceptions(
      [&] { return target_.credentials->Current(policy_.retry_for, [&] { return stopped(); }); });
  gate_->OnWaitEnd(Gate::Awaited::kCredentials, OutcomeOf(secret.status(), stopped()));
  return secret;
}

absl::Status Caller::JudgeSecret(const Credentials::Shared& secret, const WireMessage& request,
                                 const absl::Status& status) const {
  if (status.ok()) target_.credentials->OnAccepted(secret);
  // Databricks and AWS answer an expired secret with 403. A gateway also answers 403 for a path
  // that it hides.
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
  if (!target_.MayCall(request.path))
    return absl::UnimplementedError("this path is not on the allow-list");
  if (stopped()) return absl::CancelledError("the request has ended");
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
    controller().Hold(std::min(RetryAfterOf(reply.status()), policy_.timeout));
  ISHAP_RETURN_IF_ERROR(secret == nullptr ? reply.status()
                                          : JudgeSecret(secret, request, reply.status()));
  ISHAP_ASSIGN(const bool is_admitted, pin_.Admits(*reply, !steering.empty()));
  if (is_admitted) return reply;
  return ToRepeat(Error(reason::kModelChanged, "another version of the model answered"));
}

absl::Status Caller::CallOnce(const WireMessage& request, absl::Duration patience) {
  if (!target_.MayCall(request.path)) return absl::OkStatus();
  return Carry(request, patience, [] { return false; }).status();
}

absl::Status Caller::Attempt(Exchange exchange, int64_t rows, Pace pace) {
  if (stopped()) return absl::CancelledError("the request has ended");
  // Each message that is answered ends the model's silence.
  const auto run = [&](Gate::Awaited awaited, const std::function<bool()>& give_up) {
    return exchange([&](const WireMessage& request) {
      gate_->OnWait(awaited);
      auto reply = Carry(request, policy_.timeout, give_up);
      gate_->OnWaitEnd(awaited, OutcomeOf(reply.status(), stopped()));
      return reply;
    });
  };
  if (rows == 0) return run(Gate::Awaited::kMetadata, [&] { return stopped(); });
  // The secret is fetched before the call's turn, or the wait for it would count as the model's
  // time.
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
  absl::Status status = CatchExceptions([&] { return run(Gate::Awaited::kPrediction, give_up); });
  const CallOutcome outcome = OutcomeOf(status, stopped());
  telemetry_.OnModelPause(gate_->Leave(*turn, outcome));
  telemetry_.OnModelCallsInFlight(-1);
  telemetry_.OnModelWait(start - arrival);
  telemetry_.OnModelCall(outcome, rows, absl::Now() - start);
  ++calls_made_;
  if (status.ok()) {
    rows_sent_ += rows;
    ++calls_answered_;
  }
  return status;
}

Envelope Caller::EnvelopeOfNextCall(const Credentials::Shared& secret) {
  Envelope envelope = secret == nullptr ? Envelope() : secret->envelope;
  envelope.secrets.insert(envelope.secrets.end(), secrets_.begin(), secrets_.end());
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
    absl::SleepFor(std::min(end - absl::Now(), kPollInterval));
  return !stopped();
}

void Caller::Retry(const std::function<absl::Status()>& attempt, Retries retries) {
  for (absl::Duration backoff = kFirstBackoff;; backoff = std::min(2 * backoff, kLongestBackoff)) {
    const absl::Status status = attempt();
    if (status.ok() || !ReasonName(status).empty()) return;
    const Refusal refusal = Interpret(status);
    if (!refusal.is_transient() || (refusal.kind == kTooSlow && retries.may_shrink)) return;
    retries.first_failure = std::min(retries.first_failure, control_.now());
    const absl::Duration patience = reached_ ? policy_.retry_for : policy_.connect_for;
    if (control_.now() - retries.first_failure >= patience) return;
    const double jitter = core::ToUnit(core::Mix(absl::GetCurrentTimeNanos()));
    const absl::Duration asked = RetryAfterOf(status);
    if (asked > policy_.timeout || !Sleep(std::max(asked, backoff * (0.5 + jitter / 2)))) return;
    telemetry_.OnModelRetry();
  }
}

absl::Status Caller::Converse(Exchange exchange, int64_t rows, Pace pace, Retries retries) {
  absl::Status status;
  const auto attempt = [&] {
    status = Attempt(exchange, rows, pace);
    for (int k = 0; k < kMostRepeats && status.GetPayload(kRepeatKey); ++k) {
      telemetry_.OnModelRetry();
      status = Attempt(exchange, rows, pace);
    }
    return status;
  };
  Retry(attempt, retries);
  return status;
}

absl::StatusOr<WireMessage> Caller::Call(const WireMessage& request, int64_t rows, Pace pace,
                                         Retries retries) {
  // A platform's limit may be higher than we know, so a single row is still tried.
  if (rows > 1 && request.body.size() > target_.platform.most_call_bytes)
    return absl::ResourceExhaustedError(
        absl::StrCat("the call exceeds maximum size ", target_.platform.most_call_bytes));
  absl::StatusOr<WireMessage> reply;
  const auto exchange = [&](Send send) { return (reply = send(request)).status(); };
  ISHAP_RETURN_IF_ERROR(Converse(exchange, rows, pace, retries));
  return reply;
}

absl::Status Caller::ToError(const absl::Status& failure) const {
  if (!ReasonName(failure).empty()) return failure;
  if (control_.cancelled()) return Error(reason::kCancelled, "the request was cancelled");
  // If the model refuses connections, that is a more useful error than the deadline.
  if (control_.now() < control_.deadline || absl::IsUnavailable(failure))
    return WithCause(Explained(failure), failure);
  return Error(reason::kDeadlineExceeded,
               "the deadline passed while waiting for the model; allow more time");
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
      if (HttpCodeOf(failure) != 0) {
        return Error(reason::kModelUnavailable, model, " is not reachable or not ready", said,
                     "; try again later. If it scales from zero, raise --model-retry-for");
      }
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
