#pragma once

#include <map>
#include <memory>

#include "core/base/mutex.h"
#include "server/model/pacing/gate.h"
#include "server/model/target/target.h"

namespace ishap::model {

// A key that identifies one model on one server, however a request has spelled its address.
std::string GateKey(const Target& target);

// The connections and gates that requests share. Idle ones are dropped once there are many. Safe
// to share between threads.
class Pool {
 public:
  std::shared_ptr<Transport> TransportTo(const Route& route);
  std::shared_ptr<Gate> GateOf(const Target& target, Caps caps);
  absl::Duration SilenceOf(const std::string& key);
  // The keys of the models that have left all calls unanswered for so long.
  std::set<std::string> SilentModels(absl::Duration least);

 private:
  Mutex mutex_;
  std::map<std::string, std::shared_ptr<Transport>> transports_ ABSL_GUARDED_BY(mutex_);
  std::map<std::string, std::shared_ptr<Gate>> gates_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace ishap::model
