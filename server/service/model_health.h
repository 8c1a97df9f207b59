#pragma once

#include <functional>
#include <map>
#include <stop_token>

#include "server/engine/engine.h"
#include "server/service/telemetry/metrics.h"

namespace ishap::service {

// For one look at one model.
inline constexpr absl::Duration kHealthTimeout = absl::Seconds(2);

// Whether the named models answer.
//
// A model is asked about itself only when there is a doubt: at first, after a change, while it is
// down, and after a request failed on it. Otherwise it need only notice a connection, so that the
// polling keeps no model awake that would scale to zero.
//
// A model that leaves all our calls unanswered is reported too. If it still answers about itself it
// may only be slow, so it stays ready. Safe to share between threads.
class ModelHealth {
 public:
  ModelHealth(engine::Engine& engine, Metrics& metrics) : engine_(engine), metrics_(metrics) {}

  // Looks at every model once; true if all are ready. For one thread.
  bool CheckAll(const std::stop_token& stop);
  // None if the model has not been looked at yet.
  std::optional<bool> IsReady(const std::string& name);
  void Doubt(const std::string& name);

 private:
  struct State {
    bool is_ready = false;
    bool is_reachable = false;  // ready, and not silent
    bool doubted = false;
    bool has_hung = false;  // at the last look
  };

  absl::Status Check(const std::string& name, bool ask, const std::stop_token& stop);
  void LookAt(const std::string& name, bool has_changed, bool is_silent,
              const std::stop_token& stop);
  void ReportOthers(std::set<std::string> silent);

  engine::Engine& engine_;
  Metrics& metrics_;
  std::shared_ptr<const request::Catalog> checked_;
  std::set<std::string> silent_others_;
  Mutex mutex_;
  std::map<std::string, State> states_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace ishap::service
