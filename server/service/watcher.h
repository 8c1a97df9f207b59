#pragma once

#include <functional>
#include <string>
#include <thread>

#include "server/config/loader.h"
#include "server/engine/engine.h"
#include "server/service/admission/headers.h"
#include "server/service/model_health.h"
#include "server/service/telemetry/metrics.h"

namespace ishap::service {

// Keeps the server in step with what is around it: the configuration, the token file, and whether
// the named models answer.
class Watcher {
 public:
  // `config_path` may be empty.
  Watcher(std::string config_path, config::Defaults defaults, engine::Engine& engine,
          TokenCheck& tokens, Metrics& metrics, ModelHealth& health);

  // Loads the files for the first time. The server must not start if this fails.
  absl::Status Load();
  // Watches until destruction. `on_reachable` hears whether all named models answer.
  void Start(std::function<void(bool)> on_reachable);

  // Makes the next poll read the configuration, even if its files have not changed.
  void Reload() { reload_ = true; }

 private:
  std::string Fingerprint() const;
  absl::Status LoadConfig();
  void CheckFiles();

  const std::string config_path_;
  const config::Defaults defaults_;
  engine::Engine& engine_;
  TokenCheck& tokens_;
  Metrics& metrics_;
  ModelHealth& health_;
  std::string loaded_;  // the fingerprint of the files at the last attempt
  std::string seen_;    // and at the last look
  bool config_ok_ = true;
  bool tokens_ok_ = true;
  std::string last_problem_;
  std::atomic<bool> reload_ = false;
  std::jthread files_thread_;
  std::jthread models_thread_;
};

}  // namespace ishap::service
