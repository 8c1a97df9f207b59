#include "server/service/model_health.h"

#include "server/errors.h"
#include "server/model/transport/reachability.h"
#include "server/service/telemetry/log.h"

namespace ishap::service {
namespace {

constexpr absl::Duration kHealthTimeout = absl::Seconds(2);

}  // namespace

absl::Status ModelHealth::Check(const std::string& name, bool ask, const std::stop_token& stop) {
  ISHAP_ASSIGN(const engine::Resolved model, engine_.ResolveNamed(name));
  if (!ask && model::AcceptsConnections(model.target.route.endpoint, kHealthTimeout))
    return absl::OkStatus();
  const engine::CallContext context{
      absl::Now() + kHealthTimeout, [&] { return stop.stop_requested(); }, {}};
  return engine_.OpenSession(model, context, true)->CheckHealth();
}

bool ModelHealth::CheckAll(const std::stop_token& stop) {
  const bool changed = std::exchange(checked_, engine_.catalog()) != checked_;
  int unreachable = 0;
  for (const auto& [name, named] : checked_->models) {
    std::optional<State> before;
    {
      const MutexLock lock(mutex_);
      if (const auto known = states_.find(name); known != states_.end())
        before = std::exchange(known->second, {known->second.reachable});
    }
    const absl::Status status =
        Check(name, changed || !before || !before->reachable || before->doubted, stop);
    if (stop.stop_requested()) return false;
    unreachable += static_cast<int>(!status.ok());
    if (!before || before->reachable != status.ok()) {
      Log(status.ok() ? Level::kInfo : Level::kWarning,
          status.ok() ? "model_reachable" : "model_unreachable",
          {{"named_model", name}, {"reason", ReasonName(status)}});
    }
    const MutexLock lock(mutex_);
    states_[name].reachable = status.ok();
    changed_.NotifyAll();
  }
  metrics_.OnModelsProbed(static_cast<int>(checked_->models.size()), unreachable);
  const MutexLock lock(mutex_);
  std::erase_if(states_,
                [&](const auto& entry) { return !checked_->models.contains(entry.first); });
  return unreachable == 0;
}

bool ModelHealth::IsReachable(const std::string& name) {
  const absl::Time end = absl::Now() + kHealthTimeout;
  const MutexLock lock(mutex_);
  while (!states_.contains(name) && absl::Now() < end) changed_.WaitFor(mutex_, end - absl::Now());
  return states_.contains(name) && states_[name].reachable;
}

void ModelHealth::Doubt(const std::string& name) {
  const MutexLock lock(mutex_);
  if (states_.contains(name)) states_[name].doubted = true;
}

}  // namespace ishap::service
