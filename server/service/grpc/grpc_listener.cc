#include <grpc/grpc.h>
#include <grpcpp/ext/proto_server_reflection_plugin.h>
#include <grpcpp/generic/async_generic_service.h>
#include <grpcpp/health_check_service_interface.h>
#include <grpcpp/resource_quota.h>
#include <grpcpp/security/server_credentials.h>
#include <grpcpp/server.h>
#include <grpcpp/server_builder.h>
#include <thread>

#include "ishap/v1/explain.grpc.pb.h"
#include "server/errors.h"
#include "server/service/grpc/grpc_call.h"
#include "server/service/listener.h"

namespace ishap::service {
namespace {

constexpr unsigned kCertificateRefreshSeconds = 1;
// What a caller may send before we have agreed to read it.
constexpr int kUnreadBytesPerCall = 256 << 10;
constexpr absl::Duration kLastBytes = absl::Milliseconds(500);
constexpr int kReflectionThreads = 8;

std::shared_ptr<grpc::ServerCredentials> Credentials(const model::TlsFiles& files) {
  namespace tls = grpc::experimental;
  if (files.cert_file.empty()) return grpc::InsecureServerCredentials();
  tls::TlsServerCredentialsOptions options(std::make_shared<tls::FileWatcherCertificateProvider>(
      files.key_file, files.cert_file, files.ca_file, kCertificateRefreshSeconds));
  options.watch_identity_key_cert_pairs();
  if (!files.ca_file.empty()) {
    options.watch_root_certs();
    options.set_cert_request_type(GRPC_SSL_REQUEST_AND_REQUIRE_CLIENT_CERTIFICATE_AND_VERIFY);
  }
  return tls::TlsServerCredentials(options);
}

void Configure(grpc::ServerBuilder& builder, const ListenerSettings& settings) {
  builder.SetMaxReceiveMessageSize(static_cast<int>(settings.max_request_bytes));
  // Sharing a port would hide a clash.
  builder.AddChannelArgument(GRPC_ARG_ALLOW_REUSEPORT, 0);
  // Probing would widen the window, and with it the memory of calls that are not read yet.
  builder.AddChannelArgument(GRPC_ARG_HTTP2_BDP_PROBE, 0);
  builder.AddChannelArgument(GRPC_ARG_HTTP2_STREAM_LOOKAHEAD_BYTES, kUnreadBytesPerCall);
  // gRPC would unpack a message beyond the size limit, so gzip is left to us.
  builder.AddChannelArgument(GRPC_ARG_ENABLE_PER_MESSAGE_DECOMPRESSION, 0);
  builder.SetCompressionAlgorithmSupportStatus(GRPC_COMPRESS_DEFLATE, false);
  // Finds callers that vanished without closing their connection.
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_TIME_MS, 30'000);
  builder.AddChannelArgument(GRPC_ARG_HTTP2_MIN_RECV_PING_INTERVAL_WITHOUT_DATA_MS, 10'000);
  if (settings.max_connection_age != absl::InfiniteDuration()) {
    builder.AddChannelArgument(
        GRPC_ARG_MAX_CONNECTION_AGE_MS,
        static_cast<int>(absl::ToInt64Milliseconds(settings.max_connection_age)));
  }
  builder.SetResourceQuota(
      grpc::ResourceQuota().Resize(settings.max_memory_bytes).SetMaxThreads(kReflectionThreads));
}

// Linking the plugin is enough to switch it on for every server.
class WithoutReflection final : public grpc::ServerBuilderOption {
  void UpdateArguments(grpc::ChannelArguments* /*arguments*/) override {}
  void UpdatePlugins(std::vector<std::unique_ptr<grpc::ServerBuilderPlugin>>* plugins) override {
    std::erase_if(*plugins,
                  [](const auto& plugin) { return plugin->name() == "proto_server_reflection"; });
  }
};

class Grpc final : public GrpcListener {
 public:
  ~Grpc() override {
    // The calls have ended; this is for their last bytes, and ends health watchers.
    if (server_ == nullptr) return;
    if (!leaving_.joinable()) {
      server_->Shutdown(absl::ToChronoTime(absl::Now() + kLastBytes));
      return;
    }
    for (const absl::Time end = absl::Now() + kLastBytes; !left_ && absl::Now() < end;)
      absl::SleepFor(absl::Milliseconds(2));
    if (!left_) grpc_server_cancel_all_calls(server_->c_server());
    leaving_.join();
  }

  absl::Status Start(const std::string& address, const ListenerSettings& settings,
                     AdmissionController* admission) {
    grpc::EnableDefaultHealthCheckService(true);
    grpc::reflection::InitProtoReflectionServerBuilderPlugin();
    grpc::ServerBuilder builder;
    Configure(builder, settings);
    if (admission == nullptr || !settings.reflection)
      builder.SetOption(std::make_unique<WithoutReflection>());
    builder.AddListeningPort(
        address, Credentials(admission != nullptr ? settings.tls : model::TlsFiles()), &port_);
    // Without an admission controller, every call except a health check gets UNIMPLEMENTED.
    service_ = admission != nullptr ? MakeExplainService(*admission)
                                    : std::make_unique<grpc::CallbackGenericService>();
    builder.RegisterCallbackGenericService(service_.get());
    // Reflection lists only generated services. This one is bound to a host that no call names.
    builder.RegisterService("reflection.invalid", &listed_);
    server_ = builder.BuildAndStart();
    if (server_ == nullptr)
      return Error(reason::kInvalidConfiguration, "cannot listen on ", address,
                   "; is the port taken?");
    server_->GetHealthCheckService()->SetServingStatus("liveness", true);
    return absl::OkStatus();
  }

  int port() const override { return port_; }

  // This says GOAWAY and closes the port at once, and returns when the last call has ended.
  void SendCallersAway() override {
    leaving_ = std::jthread([this] {
      server_->Shutdown();
      left_ = true;
    });
  }

  void SetHealth(bool server, bool api) override {
    server_->GetHealthCheckService()->SetServingStatus("", server);
    server_->GetHealthCheckService()->SetServingStatus("ishap.v1.ExplainService", api);
  }

 private:
  int port_ = 0;
  std::unique_ptr<grpc::CallbackGenericService> service_;
  v1::ExplainService::CallbackService listed_;
  std::unique_ptr<grpc::Server> server_;
  std::atomic<bool> left_ = false;
  std::jthread leaving_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<GrpcListener>> ListenForGrpc(const std::string& address,
                                                            const ListenerSettings& settings,
                                                            AdmissionController* admission) {
  auto listener = std::make_unique<Grpc>();
  ISHAP_RETURN_IF_ERROR(listener->Start(address, settings, admission));
  return std::unique_ptr<GrpcListener>(std::move(listener));
}

}  // namespace ishap::service
