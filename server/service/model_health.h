#pragma once

#include <functional>
#include <map>
#include <stop_token>

#include "server/engine/engine.h"
#include "server/service/telemetry/metrics.h"

namespace ishap::service {

// The time allowed for one check of one model.
inline constexpr absl::Duration kHealthTimeout = absl::Seconds(2);

// Tracks whether the named models answer.
//
// A check normally only opens a connection, so that models can scale to zero. It requests metadata
// at startup, after a configuration change, while the model is down, and after a request has failed
// on the model.
//
// A model that leaves all our prediction calls unanswered is reported as unreachable. If it still
// answers metadata requests, it may only be slow, so it stays ready. Safe to share between threads.
class ModelHealth {
 public:
  ModelHealth(engine::Engine& engine, Metrics& metrics) : engine_(engine), metrics_(metrics) {}

  // Checks every model once, and returns whether all are ready. Only one thread may call it.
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
