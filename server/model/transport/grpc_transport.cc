#include <grpcpp/channel.h>
#include <grpcpp/create_channel.h>
#include <grpcpp/generic/generic_stub.h>
#include <grpcpp/security/credentials.h>
#include <atomic>
#include <future>

#include "absl/time/clock.h"
#include "core/base/mutex.h"
#include "server/library_versions.h"
#include "server/model/transport/transport.h"
#include "server/model/transport/trust_roots.h"
#include "server/tables/file.h"

namespace ishap::model {
namespace {

constexpr unsigned kCertificateRefreshSeconds = 1;

std::shared_ptr<grpc::ChannelCredentials> Credentials(const Route& route) {
  namespace tls = grpc::experimental;
  if (!route.tls) return grpc::InsecureChannelCredentials();
  auto [ca_file, cert_file, key_file] = route.files;
  // Left to itself, gRPC takes the roots of its own variable, or else finds the system's.
  const std::string stated = Variable("SSL_CERT_FILE");
  const std::string own = Variable("GRPC_DEFAULT_SSL_ROOTS_FILE_PATH");
  if (ca_file.empty() && cert_file.empty()) {
    if (stated.empty()) return grpc::SslCredentials({});
    return grpc::SslCredentials({.pem_root_certs = tables::ReadFile(stated).value_or("") + "\n" +
                                                   tables::ReadFile(own).value_or("")});
  }
  if (ca_file.empty() && own.empty()) ca_file = stated;
  tls::TlsChannelCredentialsOptions options;
  options.set_certificate_provider(std::make_shared<tls::FileWatcherCertificateProvider>(
      key_file, cert_file, ca_file, kCertificateRefreshSeconds));
  if (!ca_file.empty()) options.watch_root_certs();
  if (!cert_file.empty()) options.watch_identity_key_cert_pairs();
  return tls::TlsCredentials(options);
}

grpc::ChannelArguments Arguments(const Route& route) {
  grpc::ChannelArguments arguments;
  // Nothing but the endpoint decides where a call goes.
  arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  arguments.SetInt(GRPC_ARG_SERVICE_CONFIG_DISABLE_RESOLUTION, 1);
  arguments.SetInt(GRPC_ARG_DNS_ENABLE_SRV_QUERIES, 0);
  arguments.SetString(GRPC_ARG_DEFAULT_AUTHORITY,
                      route.authority.empty() ? route.endpoint.ToString() : route.authority);
  // Our own retries respect the model's caps.
  arguments.SetInt(GRPC_ARG_ENABLE_RETRIES, 0);
  // A restarted model should be found within a second, not after gRPC's two minutes.
  arguments.SetInt(GRPC_ARG_INITIAL_RECONNECT_BACKOFF_MS, 100);
  arguments.SetInt(GRPC_ARG_MAX_RECONNECT_BACKOFF_MS, 500);
  // A model that has moved should be looked up again soon, and its old address given up.
  arguments.SetInt(GRPC_ARG_DNS_MIN_TIME_BETWEEN_RESOLUTIONS_MS, 500);
  arguments.SetInt(GRPC_ARG_MIN_RECONNECT_BACKOFF_MS, 2'000);
  // Triton allows a ping every five minutes. The timeout also applies to data that the peer's
  // kernel does not acknowledge, which finds a vanished pod at the next call.
  arguments.SetInt(GRPC_ARG_KEEPALIVE_TIME_MS, 360'000);
  arguments.SetInt(GRPC_ARG_KEEPALIVE_TIMEOUT_MS, 3'000);
  arguments.SetInt(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1);
  // A compressed reply would be unpacked beyond the size limit.
  arguments.SetInt(GRPC_COMPRESSION_CHANNEL_ENABLED_ALGORITHMS_BITSET, 1 << GRPC_COMPRESS_NONE);
  arguments.SetMaxReceiveMessageSize(kMaxReplyBytes);
  arguments.SetLoadBalancingPolicyName(route.endpoint.name() == "localhost" ? "pick_first"
                                                                            : "round_robin");
  arguments.SetUserAgentPrefix("ishap");
  return arguments;
}

// After this long without any reply, a waiting call asks whether its connection is alive. It waits
// as long for each answer.
constexpr absl::Duration kSuspiciousSilence = absl::Seconds(1);

class GrpcChannel {
 public:
  explicit GrpcChannel(const Route& route)
      : channel_(grpc::CreateCustomChannel(route.endpoint.GrpcTarget(), Credentials(route),
                                           Arguments(route))),
        stub_(channel_) {}

  absl::StatusOr<WireMessage> Call(const WireMessage& request, const Envelope& envelope,
                                   absl::Time deadline, const std::function<bool()>& give_up) {
    grpc::ClientContext context;
    context.set_deadline(absl::ToChronoTime(deadline));
    for (const auto& [key, value] : envelope.headers) context.AddMetadata(key, value);
    const grpc::Slice bytes(request.body);
    grpc::CompletionQueue queue;
    grpc::ByteBuffer reply;
    grpc::Status status;
    const auto call =
        stub_.PrepareUnaryCall(&context, request.path, grpc::ByteBuffer(&bytes, 1), &queue);
    call->StartCall();
    call->Finish(&reply, &status, this);
    void* tag = nullptr;
    bool ok = false;
    while (queue.AsyncNext(&tag, &ok, absl::ToChronoTime(absl::Now() + kPollInterval)) ==
           grpc::CompletionQueue::TIMEOUT) {
      if (dead_ || give_up()) context.TryCancel();
    }
    if (!status.ok() && dead_) return absl::UnavailableError("the connection has gone silent");
    if (!status.ok()) {
      absl::Status failure(static_cast<absl::StatusCode>(status.error_code()),
                           status.error_message());
      return channel_->GetState(false) == GRPC_CHANNEL_READY ? failure : Unconnected(failure);
    }
    heard_ = absl::GetCurrentTimeNanos();
    grpc::Slice whole;
    if (!reply.DumpToSingleSlice(&whole).ok())
      return absl::InternalError("the reply has no message");
    return WireMessage{.body = {whole.begin(), whole.end()}};
  }

  // Any answer will do, UNIMPLEMENTED too.
  bool IsSilent(absl::Duration within) {
    return absl::IsDeadlineExceeded(
        Call({"/inference.GRPCInferenceService/ServerLive", ""}, {}, absl::Now() + within, [] {
          return false;
        }).status());
  }

  // True for one caller per period of silence, who must then call EndCheck.
  bool StartCheck() {
    int64_t heard = heard_;
    return absl::Now() - absl::FromUnixNanos(heard) > kSuspiciousSilence &&
           heard_.compare_exchange_strong(heard, INT64_MAX);
  }
  void EndCheck(bool dead) {
    heard_ = absl::GetCurrentTimeNanos();
    dead_ = dead;
  }

 private:
  std::shared_ptr<grpc::Channel> channel_;
  grpc::GenericStub stub_;
  std::atomic<int64_t> heard_ = 0;
  std::atomic<bool> dead_ = false;
};

// A pod that vanishes closes no connection, and a proxy may go on acknowledging for it.
class GrpcTransport final : public Transport {
 public:
  explicit GrpcTransport(const Route& route)
      : route_(route), channel_(std::make_shared<GrpcChannel>(route)) {
    StartGrpcThreads();
  }

  absl::StatusOr<WireMessage> Carry(const WireMessage& request, const Envelope& envelope,
                                    absl::Time deadline,
                                    const std::function<bool()>& give_up) override {
    const std::shared_ptr<GrpcChannel> channel = Current();
    const absl::Time start = absl::Now();

    return channel->Call(request, envelope, deadline, [&] {
      if (absl::Now() - start > kSuspiciousSilence && channel->StartCheck()) StartChecker(channel);
      return give_up();
    });
  }

 private:
  std::shared_ptr<GrpcChannel> Current() {
    const MutexLock lock(mutex_);
    return channel_;
  }

  // On a thread of its own, so that the call's answer is not kept waiting.
  void StartChecker(const std::shared_ptr<GrpcChannel>& channel) {
    std::future<void> former;  // waited for once the lock is free
    try {
      const MutexLock lock(mutex_);
      former = std::exchange(checker_,
                             std::async(std::launch::async, [this, channel] { Check(*channel); }));
    } catch (const std::exception&) {
      channel->EndCheck(false);
    }
  }

  // A busy server does not answer on a new connection either. So the old connection is dead only if
  // a new one answers.
  void Check(GrpcChannel& channel) {
    std::shared_ptr<GrpcChannel> fresh;
    if (channel.IsSilent(kSuspiciousSilence)) fresh = std::make_shared<GrpcChannel>(route_);
    const bool dead = fresh != nullptr && !fresh->IsSilent(kSuspiciousSilence) &&
                      channel.IsSilent(kSuspiciousSilence / 2);
    if (dead) {
      const MutexLock lock(mutex_);
      channel_ = std::move(fresh);
    }
    channel.EndCheck(dead);
  }

  const Route route_;
  Mutex mutex_;
  std::shared_ptr<GrpcChannel> channel_ ABSL_GUARDED_BY(mutex_);
  std::future<void> checker_ ABSL_GUARDED_BY(mutex_);  // last, so that it is waited for first
};

}  // namespace

std::shared_ptr<Transport> MakeGrpcTransport(const Route& route) {
  return std::make_shared<GrpcTransport>(route);
}

}  // namespace ishap::model
