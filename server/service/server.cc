#include "server/service/server.h"

#include "server/errors.h"
#include "server/library_versions.h"

namespace ishap::service {

namespace {

AdmissionSettings WithStallTimeout(const ServerSettings& settings) {
  AdmissionSettings admission = settings.admission;
  admission.stall_timeout = settings.listener.stall_timeout;
  return admission;
}

}  // namespace

Server::Server(ServerSettings settings)
    : settings_(std::move(settings)),
      metrics_(Metrics::Make({settings_.admission.max_concurrent, settings_.admission.max_queued,
                              settings_.admission.max_memory_bytes})),
      engine_(settings_.engine, metrics_->telemetry()),
      tokens_(settings_.token_file),
      model_health_(engine_, *metrics_),
      admission_(WithStallTimeout(settings_), {engine_, *metrics_, model_health_}, tokens_),
      watcher_(std::make_unique<Watcher>(
          settings_.config_file,
          config::Defaults{settings_.engine.caps, settings_.engine.ca_file,
                           settings_.default_endpoints, true},
          engine_, tokens_, *metrics_, model_health_)) {
  settings_.listener.max_request_bytes = settings_.admission.max_request_bytes;
  settings_.listener.max_memory_bytes = settings_.admission.max_memory_bytes;
}

absl::StatusOr<std::unique_ptr<Server>> Server::Start(ServerSettings settings) {
  ISHAP_RETURN_IF_ERROR(config::CheckTlsFiles(settings.listener.tls));
  ISHAP_RETURN_IF_ERROR(config::CheckTlsFiles({.ca_file = settings.engine.ca_file}));
  std::unique_ptr<Server> server(new Server(std::move(settings)));
  ISHAP_RETURN_IF_ERROR(server->watcher_->Load());
  ISHAP_RETURN_IF_ERROR(server->Listen());
  return server;
}

absl::Status Server::Listen() {
  std::vector<LogField> fields{{"version", ISHAP_VERSION}};
  if (!settings_.metrics_listen.empty()) {
    ISHAP_ASSIGN(const int64_t port, metrics_->Listen(settings_.metrics_listen));
    fields.push_back({"metrics_port", port});
  }
  if (!settings_.health_listen.empty()) {
    ISHAP_ASSIGN(health_, ListenForGrpc(settings_.health_listen, settings_.listener, nullptr));
    fields.push_back({"health_port", int64_t{health_->port()}});
  }
  ISHAP_ASSIGN(grpc_, ListenForGrpc(settings_.listen, settings_.listener, &admission_));
  StartGrpcThreads();
  fields.push_back({"port", int64_t{port()}});
  if (!settings_.http_listen.empty()) {
    ISHAP_ASSIGN(http_, ListenForHttp(settings_.http_listen, settings_.listener, admission_,
                                      engine_, model_health_));
    fields.push_back({"http_port", int64_t{http_->port()}});
  }
  SetHealth(true, engine_.catalog()->models.empty());
  fields.insert(fields.end(), {{"max_concurrent", int64_t{settings_.admission.max_concurrent}},
                               {"max_memory_mb", settings_.admission.max_memory_bytes >> 20},
                               {"max_request_mb", settings_.admission.max_request_bytes >> 20}});
  // Whoever started us with port 0 waits for this line.
  Log(Level::kAlways, "listening", fields);
  watcher_->Start([this](bool reachable) { SetHealth(true, reachable); });
  return absl::OkStatus();
}

void Server::SetHealth(bool server, bool api) {
  if (grpc_ != nullptr) grpc_->SetHealth(server, api);
  if (health_ != nullptr) health_->SetHealth(server, api);
}

Server::~Server() {
  watcher_.reset();
  admission_.StopAdmitting();
  SetHealth(false, false);
  if (grpc_ != nullptr) grpc_->SendCallersAway();
  if (http_ != nullptr) http_->SendCallersAway();
  admission_.Drain(settings_.grace);
}

}  // namespace ishap::service
