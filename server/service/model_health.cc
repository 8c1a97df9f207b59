#include "server/service/model_health.h"

#include <future>

#include "server/errors.h"
#include "server/language/language_model.h"
#include "server/model/negotiation.h"
#include "server/service/admission/slots.h"
#include "server/service/telemetry/log.h"

namespace ishap::service {
namespace {

// So that models that hang do not delay the news of others.
constexpr size_t kLooksAtOnce = 256;

}  // namespace

absl::Status ModelHealth::Check(const std::string& name, bool ask, const std::stop_token& stop) {
  ISHAP_ASSIGN(const engine::Resolved model, engine_.ResolveNamed(name));
  if (!ask && model::IsListening(model.target.route.endpoint, absl::Now() + kHealthTimeout / 2))
    return absl::OkStatus();
  const engine::CallContext context{
      absl::Now() + kHealthTimeout, [&] { return stop.stop_requested(); }, {}};
  const auto session = engine_.OpenSession(model, context, true);
  return model.target.model.has_chat() ? language::LanguageModel::Connect(session->caller).status()
                                       : model::CheckHealth(*session);
}

void ModelHealth::LookAt(const std::string& name, bool has_changed, bool is_silent,
                         const std::stop_token& stop) {
  std::optional<State> before;
  {
    const MutexLock lock(mutex_);
    if (const auto known = states_.find(name); known != states_.end()) {
      before = known->second;
      known->second.doubted = false;
    }
  }
  const bool ask =
      has_changed || !before || !before->is_ready || before->doubted || before->has_hung;
  const absl::Status status = Check(name, ask, stop);
  if (stop.stop_requested()) return;
  // A server with one thread may be busy for a moment.
  const bool hangs = absl::IsDeadlineExceeded(status);
  const bool is_ready = status.ok() || (hangs && before && before->is_ready && !before->has_hung);
  const bool is_reachable = is_ready && !is_silent;
  if (!before || before->is_reachable != is_reachable) {
    Log(is_reachable ? Level::kInfo : Level::kWarning,
        is_reachable ? "model_reachable" : "model_unreachable",
        {{"named_model", name},
         {"reason", is_reachable  ? ""
                    : status.ok() ? reason::kDeadlineExceeded.name
                                  : ReasonName(status)},
         // Other messages may quote the model's own words.
         {"detail",
          HasReason(status, reason::kCredentialsFailed) ? std::string(status.message()) : ""}});
  }
  const MutexLock lock(mutex_);
  states_[name] = {is_ready, is_reachable, states_[name].doubted, hangs};
}

void ModelHealth::ReportOthers(std::set<std::string> silent) {
  for (const auto& [name, named] : checked_->models) silent.erase(model::GateKey(named.target));
  for (const std::string& key : silent) {
    // The rest of the key is a request's own text.
    if (!silent_others_.contains(key))
      Log(Level::kWarning, "model_silent", {{"endpoint", key.substr(0, key.find('/'))}});
  }
  silent_others_ = std::move(silent);
}

bool ModelHealth::CheckAll(const std::stop_token& stop) {
  const bool changed = std::exchange(checked_, engine_.catalog()) != checked_;
  const std::set<std::string> silent = engine_.SilentModels(kHangingSilence);
  ReportOthers(silent);
  std::deque<std::future<void>> looks;
  for (const auto& [name, named] : checked_->models) {
    if (looks.size() == kLooksAtOnce) looks.pop_front();
    looks.push_back(std::async(std::launch::async, &ModelHealth::LookAt, this, name, changed,
                               silent.contains(model::GateKey(named.target)), stop));
  }
  looks.clear();
  if (stop.stop_requested()) return false;
  const MutexLock lock(mutex_);
  std::erase_if(states_,
                [&](const auto& entry) { return !checked_->models.contains(entry.first); });
  std::map<std::string, bool> reachable;
  for (const auto& [name, state] : states_) reachable[name] = state.is_reachable;
  metrics_.OnModelsProbed(reachable);
  return std::ranges::all_of(states_, [](const auto& entry) { return entry.second.is_ready; });
}

std::optional<bool> ModelHealth::IsReady(const std::string& name) {
  const MutexLock lock(mutex_);
  return states_.contains(name) ? std::optional(states_[name].is_ready) : std::nullopt;
}

void ModelHealth::Doubt(const std::string& name) {
  const MutexLock lock(mutex_);
  if (states_.contains(name)) states_[name].doubted = true;
}

}  // namespace ishap::service
