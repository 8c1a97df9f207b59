#pragma once

#include <memory>
#include <string>

#include "server/service/listener.h"
#include "server/service/telemetry/log.h"
#include "server/service/watcher.h"

namespace ishap::service {

struct ServerSettings {
  // HOST:PORT each; port 0 takes a free one. All but the first may be empty.
  std::string listen = "127.0.0.1:7070";
  std::string metrics_listen;
  std::string http_listen;
  std::string health_listen;

  std::string config_file;
  std::map<std::string, std::string> default_endpoints;
  std::string token_file;
  engine::Settings engine;
  AdmissionSettings admission;
  ListenerSettings listener;
  absl::Duration grace = absl::Seconds(20);
  Level log_level = Level::kInfo;
};

// The whole service, wired together. It starts whether or not any model is up.
class Server {
 public:
  static absl::StatusOr<std::unique_ptr<Server>> Start(ServerSettings settings);
  // Reports NOT_SERVING, refuses new work, lets running work finish within the grace, and stops.
  ~Server();

  void Reload() { watcher_->Reload(); }

  int port() const { return grpc_->port(); }

 private:
  explicit Server(ServerSettings settings);
  absl::Status Listen();
  void SetHealth(bool server, bool api);

  ServerSettings settings_;
  std::unique_ptr<Metrics> metrics_;
  engine::Engine engine_;
  TokenCheck tokens_;
  ModelHealth model_health_;
  AdmissionController admission_;
  std::unique_ptr<GrpcListener> health_;
  std::unique_ptr<GrpcListener> grpc_;
  std::unique_ptr<Listener> http_;
  std::unique_ptr<Watcher> watcher_;
};

}  // namespace ishap::service
