#include "server/engine/engine.h"

#include "core/base/text/display.h"
#include "server/engine/check.h"
#include "server/engine/preflight/memory.h"
#include "server/errors.h"

namespace ishap::engine {
namespace {

// The work ends a little before the deadline, so that its answer still reaches the caller.
absl::Time WorkDeadline(absl::Time deadline) {
  const absl::Duration left = deadline - absl::Now();
  return deadline - std::min(left / 10 + absl::Milliseconds(10), absl::Milliseconds(500));
}

}  // namespace

Engine::Engine(Settings settings, Telemetry& telemetry)
    : settings_(std::move(settings)),
      telemetry_(telemetry),
      catalog_(std::make_shared<request::Catalog>()) {}

void Engine::SetCatalog(std::shared_ptr<const request::Catalog> catalog) {
  const MutexLock lock(mutex_);
  catalog_.swap(catalog);
  preflights_.clear();
  for (const auto& [name, model] : catalog_->models)
    preflights_[name] = std::make_shared<PreflightMemory>();
}

std::shared_ptr<const request::Catalog> Engine::catalog() const {
  const MutexLock lock(mutex_);
  return catalog_;
}

v1::ListModelsResponse Engine::ListModels() const {
  v1::ListModelsResponse response;
  const auto current = catalog();
  for (const auto& [name, model] : current->models) *response.add_models() = model.listing;
  return response;
}

bool Engine::ServesOneModel() const {
  const auto current = catalog();
  const auto key_of = [](const auto& entry) { return model::GateKey(entry.second.target); };
  return !settings_.own_target && settings_.allowed.empty() &&
         std::ranges::all_of(current->models, [&](const auto& entry) {
           return key_of(entry) == key_of(*current->models.begin());
         });
}

// However a request names a model, the strictest caps that the configuration has for it hold.
model::Caps Engine::CapsFor(const request::Catalog& catalog, const model::Target& target) const {
  std::optional<model::Caps> caps;
  for (const auto& [name, named] : catalog.models) {
    if (model::GateKey(named.target) != model::GateKey(target)) continue;
    if (!caps) caps = named.caps;
    caps->max_calls = std::min(caps->max_calls, named.caps.max_calls);
    caps->dedicated &= named.caps.dedicated;
    caps->states_calls |= named.caps.states_calls;
    const int rate = named.caps.max_rows_per_second;
    if (rate > 0 && (caps->max_rows_per_second == 0 || rate < caps->max_rows_per_second))
      caps->max_rows_per_second = rate;
  }
  model::Caps strictest = caps.value_or(settings_.caps);
  if (!strictest.states_calls)
    strictest.max_calls = std::min(strictest.max_calls, target.platform.usual_calls);
  return strictest;
}

absl::StatusOr<Resolved> Engine::ResolveNamed(const std::string& name) const {
  if (name.empty()) {
    return Error(
        reason::kInvalidModelReference,
        "the request names no model; set named_model, or model with an endpoint and a name");
  }
  Resolved resolved;
  {
    const MutexLock lock(mutex_);
    resolved.catalog = catalog_;
    if (preflights_.contains(name)) resolved.preflights = preflights_.at(name);
  }
  const auto& models = resolved.catalog->models;
  const auto found = models.find(name);
  if (found == models.end()) {
    std::vector<std::string> names;
    for (const auto& [known, unused] : models) names.push_back(known);
    return Error(reason::kModelNotFound, "no model is configured as ", text::Quote(name),
                 names.empty() ? "; give its endpoint" : "; there are " + text::QuoteAll(names));
  }
  resolved.named = &found->second;
  ISHAP_ASSIGN(resolved.target, resolved.named->TargetWithSecrets());
  resolved.caps = CapsFor(*resolved.catalog, resolved.target);
  return resolved;
}

absl::StatusOr<Resolved> Engine::ResolveRequested(const v1::Model& model) const {
  Resolved resolved{.catalog = catalog()};
  ISHAP_ASSIGN(resolved.target,
               settings_.own_target
                   ? *settings_.own_target
                   : model::RequestedTarget(model, settings_.allowed, settings_.ca_file));
  resolved.caps = CapsFor(*resolved.catalog, resolved.target);
  return resolved;
}

absl::StatusOr<Job> Engine::Prepare(const v1::ExplainRequest& request) const {
  ISHAP_ASSIGN(Resolved model, Resolve(request));
  return MakeJob(request, std::move(model), settings_.limits, settings_.instance_threads);
}

std::unique_ptr<model::Session> Engine::OpenSession(const Resolved& model,
                                                    const CallContext& context, bool probe) {
  model::CallPolicy policy = settings_.policy;
  if (probe) policy.retry_for = policy.connect_for = absl::ZeroDuration();
  model::Target target = model.target;
  target.headers.insert(target.headers.end(), context.forwarded.begin(), context.forwarded.end());
  return std::make_unique<model::Session>(
      std::move(target), pool_.TransportTo(model.target.route),
      pool_.GateOf(model.target, model.caps), policy,
      core::Control{context.cancelled, WorkDeadline(context.deadline)},
      model.named != nullptr ? telemetry_.ForModel(model.named->listing.name()) : telemetry_);
}

absl::Status Engine::Explain(const v1::ExplainRequest& request, const CallContext& context,
                             const EventSink& sink) {
  ISHAP_ASSIGN(const Job job, Prepare(request));
  return RunJob(job, *OpenSession(job.model, context), sink);
}

absl::StatusOr<v1::CheckModelResponse> Engine::Check(const v1::CheckModelRequest& request,
                                                     const CallContext& context) {
  ISHAP_ASSIGN(const Resolved model, Resolve(request));
  return CheckModel(request, model, settings_.limits, *OpenSession(model, context));
}

}  // namespace ishap::engine
