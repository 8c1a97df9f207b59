#include "server/model/transport/grpc_transport.h"

#include <grpcpp/create_channel.h>
#include <grpcpp/generic/generic_stub.h>
#include <grpcpp/security/credentials.h>

namespace ishap::model {
namespace {

constexpr unsigned kCertificateRefreshSeconds = 1;
constexpr auto kPollInterval = std::chrono::milliseconds(20);

std::shared_ptr<grpc::ChannelCredentials> Credentials(const Route& route) {
  namespace tls = grpc::experimental;
  if (!route.tls) return grpc::InsecureChannelCredentials();
  const auto& [ca_file, cert_file, key_file] = route.files;
  if (ca_file.empty() && cert_file.empty()) return grpc::SslCredentials({});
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
  arguments.SetInt(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1);
  // A compressed reply would be unpacked beyond the size limit.
  arguments.SetInt(GRPC_COMPRESSION_CHANNEL_ENABLED_ALGORITHMS_BITSET, 1 << GRPC_COMPRESS_NONE);
  arguments.SetMaxReceiveMessageSize(kMaxReplyBytes);
  arguments.SetLoadBalancingPolicyName(route.endpoint.name() == "localhost" ? "pick_first"
                                                                            : "round_robin");
  arguments.SetUserAgentPrefix("ishap");
  return arguments;
}

class GrpcTransport final : public Transport {
 public:
  explicit GrpcTransport(const Route& route)
      : stub_(grpc::CreateCustomChannel(route.endpoint.GrpcTarget(), Credentials(route),
                                        Arguments(route))) {}

  absl::StatusOr<WireMessage> Call(const WireMessage& request, const Headers& headers,
                                   absl::Time deadline,
                                   const std::function<bool()>& give_up) override {
    grpc::ClientContext context;
    context.set_deadline(absl::ToChronoTime(deadline));
    for (const auto& [key, value] : headers) context.AddMetadata(key, value);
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
    while (queue.AsyncNext(&tag, &ok, std::chrono::system_clock::now() + kPollInterval) ==
           grpc::CompletionQueue::TIMEOUT) {
      if (give_up()) context.TryCancel();
    }
    if (!status.ok())
      return absl::Status(static_cast<absl::StatusCode>(status.error_code()),
                          status.error_message());
    grpc::Slice whole;
    if (!reply.DumpToSingleSlice(&whole).ok())
      return absl::InternalError("the reply has no message");
    return WireMessage{.body = {whole.begin(), whole.end()}};
  }

 private:
  grpc::GenericStub stub_;
};

}  // namespace

std::shared_ptr<Transport> MakeGrpcTransport(const Route& route) {
  return std::make_shared<GrpcTransport>(route);
}

}  // namespace ishap::model
