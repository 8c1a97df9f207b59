#include "ishap/client.h"

#include <grpcpp/create_channel.h>
#include <grpcpp/security/credentials.h>

#include <random>

#include "absl/strings/cord.h"
#include "absl/time/clock.h"
#include "ishap/v1/explain.grpc.pb.h"
#include "wire/rich_status.pb.h"

namespace ishap {
namespace {

constexpr char kReasonKey[] = "ishap/reason";
constexpr absl::Duration kFirstBackoff = absl::Milliseconds(20);
constexpr absl::Duration kLongestBackoff = absl::Seconds(1);
// The server has retried its model already, but another replica may have another one.
constexpr int kRetriesForModel = 2;

absl::Status FromGrpc(const grpc::Status& status) {
  std::string message = status.error_message();
  // gRPC refuses this before the server sees it.
  if (status.error_details().empty() &&
      message.find("message larger than max") != std::string::npos)
    message +=
        "; send fewer rows, put the background in the server's configuration, or raise the "
        "server's --max-request-mb";
  absl::Status result(static_cast<absl::StatusCode>(status.error_code()), message);
  wire::RichStatus rich;
  wire::ErrorInfo info;
  if (rich.ParseFromString(status.error_details()) && !rich.details().empty() &&
      info.ParseFromString(rich.details(0).value()) && info.domain() == "ishap") {
    result.SetPayload(kReasonKey, absl::Cord(info.reason()));
  }
  return result;
}

std::shared_ptr<grpc::ChannelCredentials> Credentials(const ClientOptions& options) {
  namespace tls = grpc::experimental;
  if (options.ca_file.empty() && options.cert_file.empty()) {
    return options.tls ? grpc::SslCredentials({}) : grpc::InsecureChannelCredentials();
  }
  tls::TlsChannelCredentialsOptions watched;
  watched.set_certificate_provider(std::make_shared<tls::FileWatcherCertificateProvider>(
      options.key_file, options.cert_file, options.ca_file, 1));
  if (!options.ca_file.empty()) watched.watch_root_certs();
  if (!options.cert_file.empty()) watched.watch_identity_key_cert_pairs();
  return tls::TlsCredentials(watched);
}

grpc::ChannelArguments Arguments() {
  grpc::ChannelArguments arguments;
  arguments.SetLoadBalancingPolicyName("round_robin");
  arguments.SetMaxReceiveMessageSize(-1);
  // A proxy meant for the web would take the calls to a sidecar too.
  arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  // Shared connections would hand a new client the back-off of an old one to the same address.
  arguments.SetInt(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1);
  arguments.SetInt(GRPC_ARG_INITIAL_RECONNECT_BACKOFF_MS, 100);
  arguments.SetInt(GRPC_ARG_MAX_RECONNECT_BACKOFF_MS, 1'000);
  arguments.SetInt(GRPC_ARG_DNS_MIN_TIME_BETWEEN_RESOLUTIONS_MS, 1'000);
  arguments.SetInt(GRPC_ARG_KEEPALIVE_TIME_MS, 30'000);
  return arguments;
}

// gRPC aborts the program on a header that it does not like.
absl::Status CheckHeaders(const std::map<std::string, std::string>& headers) {
  for (const auto& [key, value] : headers) {
    const bool plain =
        std::all_of(value.begin(), value.end(), [](char c) { return c >= ' ' && c <= '~'; });
    if (plain && !key.empty() &&
        key.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789-_.") == std::string::npos)
      continue;
    return absl::InvalidArgumentError("the header '" + key +
                                      "' needs a lower-case name and a value in printable ASCII");
  }
  return absl::OkStatus();
}

}  // namespace

class Client::Channel {
 public:
  Channel(const std::string& target, ClientOptions options) : options_(std::move(options)) {
    if (options_.cert_file.empty() != options_.key_file.empty()) return;
    stub_ = v1::ExplainService::NewStub(
        grpc::CreateCustomChannel(target, Credentials(options_), Arguments()));
  }

  v1::ExplainService::Stub& stub() { return *stub_; }

  struct Try {
    grpc::ClientContext context;
    bool may_repeat = true;
    bool gave_results = false;  // so the time for further tries starts anew
  };

  template <typename Attempt>
  absl::Status WithRetries(const CallOptions& call, Attempt attempt) {
    if (stub_ == nullptr)
      return absl::InvalidArgumentError("cert_file and key_file must be given together");
    std::map<std::string, std::string> headers = call.headers;
    if (!options_.token.empty()) headers["authorization"] = "Bearer " + options_.token;
    if (absl::Status status = CheckHeaders(headers); !status.ok()) return status;

    const absl::Time deadline = absl::Now() + call.timeout;
    absl::Time give_up = deadline;
    int model_retries = 0;
    for (absl::Duration backoff = kFirstBackoff;;
         backoff = std::min(2 * backoff, kLongestBackoff)) {
      Try now;
      now.context.set_deadline(absl::ToChronoTime(deadline));
      for (const auto& [key, value] : headers) now.context.AddMetadata(key, value);
      absl::Status status = FromGrpc(attempt(now));
      if (now.gave_results) give_up = deadline;
      const std::string reason = ErrorReason(status);
      const bool about_model = reason == "MODEL_UNAVAILABLE" || reason == "MODEL_CHANGED";
      const bool is_transient =
          about_model ? model_retries++ < kRetriesForModel : IsPassing(status);
      thread_local std::minstd_rand jitter(std::random_device{}());
      const absl::Duration pause = backoff * std::uniform_real_distribution(0.5, 1.0)(jitter);
      give_up = std::min(give_up, absl::Now() + options_.retry_for);
      if (!is_transient || !now.may_repeat || absl::Now() + pause >= give_up) return status;
      absl::SleepFor(pause);
    }
  }

  template <typename Request, typename Response>
  absl::StatusOr<Response> Unary(grpc::Status (v1::ExplainService::Stub::*method)(
                                     grpc::ClientContext*, const Request&, Response*),
                                 const Request& request, const CallOptions& call) {
    Response response;
    absl::Status status = WithRetries(
        call, [&](Try& now) { return (stub().*method)(&now.context, request, &response); });
    if (!status.ok()) return status;
    return response;
  }

 private:
  ClientOptions options_;
  std::unique_ptr<v1::ExplainService::Stub> stub_;
};

Client::Client(const std::string& target, const ClientOptions& options)
    : channel_(std::make_shared<Channel>(target, options)) {}

absl::Status Client::Explain(const v1::ExplainRequest& request, const EventHandler& on_event,
                             const CallOptions& options) const {
  // An instance's events come in the order of their field numbers, so the last one says what is
  // new.
  std::map<int, int> delivered;
  return channel_->WithRetries(options, [&](Channel::Try& now) {
    auto& [context, may_retry, gave_results] = now;
    const auto stream = channel_->stub().Explain(&context, request);
    for (v1::ExplainResponse event; stream->Read(&event);) {
      int& last = delivered[event.instance_index()];
      const bool is_new = event.has_progress() || event.event_case() > last;
      if (!may_retry || last >= v1::ExplainResponse::kExplanation || !is_new) continue;
      last = std::max<int>(last, event.event_case());
      gave_results |= last >= v1::ExplainResponse::kExplanation;
      may_retry = on_event(event);
      if (!may_retry) context.TryCancel();
    }
    grpc::Status status = stream->Finish();
    // The rest would come from another version of the model.
    const auto has_news = [](const auto& entry) {
      return entry.second > v1::ExplainResponse::kProgress;
    };
    if (status.error_code() == grpc::ABORTED &&
        std::any_of(delivered.begin(), delivered.end(), has_news))
      may_retry = false;
    if (gave_results && !options.retry_after_results) may_retry = false;
    return status;
  });
}

absl::StatusOr<v1::ExplainUnaryResponse> Client::ExplainAll(const v1::ExplainRequest& request,
                                                            const CallOptions& options) const {
  return channel_->Unary(&v1::ExplainService::Stub::ExplainUnary, request, options);
}

absl::StatusOr<v1::Explanation> Client::ExplainOne(const v1::ExplainRequest& request,
                                                   const CallOptions& options) const {
  auto all = ExplainAll(request, options);
  if (!all.ok()) return all.status();
  if (all->explanations_size() == 1 && all->failures().empty())
    return std::move(*all->mutable_explanations(0));
  return absl::InvalidArgumentError(
      "the request has several instances; call ExplainAll or Explain");
}

absl::StatusOr<v1::ListModelsResponse> Client::ListModels(const CallOptions& options) const {
  return channel_->Unary(&v1::ExplainService::Stub::ListModels, v1::ListModelsRequest(), options);
}

absl::StatusOr<v1::CheckModelResponse> Client::CheckModel(const v1::CheckModelRequest& request,
                                                          const CallOptions& options) const {
  return channel_->Unary(&v1::ExplainService::Stub::CheckModel, request, options);
}

bool IsPassing(const absl::Status& status) {
  // A server that is going away cancels what it has not begun.
  return absl::IsUnavailable(status) || ErrorReason(status) == "OVERLOADED" ||
         (absl::IsCancelled(status) && ErrorReason(status).empty());
}

std::string ErrorReason(const absl::Status& status) {
  return std::string(status.GetPayload(kReasonKey).value_or(absl::Cord()));
}

}  // namespace ishap
