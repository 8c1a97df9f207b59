#pragma once

#include <functional>
#include <map>
#include <stop_token>

#include "server/engine/engine.h"
#include "server/service/telemetry/metrics.h"

namespace ishap::service {

// Whether the named models answer.
//
// A model is asked about itself only when there is a doubt: at first, after a change, while it is
// down, and after a request failed on it. Otherwise it need only accept a connection, so that the
// polling keeps no model awake that would scale to zero. Safe to share between threads.
class ModelHealth {
 public:
  ModelHealth(engine::Engine& engine, Metrics& metrics) : engine_(engine), metrics_(metrics) {}

  // Looks at every model once; true if all answer. For one thread.
  bool CheckAll(const std::stop_token& stop);
  // Waits a moment for a model that has not been looked at yet.
  bool IsReachable(const std::string& name);
  void Doubt(const std::string& name);

 private:
  struct State {
    bool reachable = false;
    bool doubted = false;
  };

  absl::Status Check(const std::string& name, bool ask, const std::stop_token& stop);

  engine::Engine& engine_;
  Metrics& metrics_;
  std::shared_ptr<const request::Catalog> checked_;
  Mutex mutex_;
  CondVar changed_;
  std::map<std::string, State> states_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace ishap::service
