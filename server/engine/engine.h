#pragma once

#include <functional>
#include <memory>

#include "core/base/mutex.h"
#include "server/engine/job.h"
#include "server/engine/run.h"
#include "server/model/pool.h"
#include "server/request/catalog.h"

namespace ishap::engine {

struct Settings {
  model::AllowList allowed = model::AllowList::Loopback();
  std::string ca_file;  // verifies the models that requests name
  // The model of a program that embeds the engine, such as the command, with its user's certificate
  // and credentials. The server never sets this.
  std::optional<model::Target> own_target;
  Limits limits;
  model::Caps caps;
  model::CallPolicy policy;
  int instance_threads = 4;
};

// The deadline, cancellation and headers that come with a request.
struct CallContext {
  absl::Time deadline = absl::InfiniteFuture();
  std::function<bool()> cancelled = [] { return false; };
  model::Headers forwarded;  // passed on to the model
};

// The service without any transport. Safe to share between threads.
//
// A request is first resolved and validated, which is quick, and then run in a session. The session
// is a separate object, so that the client can get its answer before we wait for the last model
// calls to end.
class Engine {
 public:
  Engine(Settings settings, Telemetry& telemetry);

  // Requests that are under way keep the catalog that they have.
  void SetCatalog(std::shared_ptr<const request::Catalog> catalog);
  std::shared_ptr<const request::Catalog> catalog() const;
  v1::ListModelsResponse ListModels() const;
  // Whether every request that can be run goes to the same model.
  bool ServesOneModel() const;
  // For how long the model of this GateKey has left all calls unanswered.
  absl::Duration SilenceOf(const std::string& key) { return pool_.SilenceOf(key); }
  // The GateKey of each model that has left all calls unanswered for at least this long.
  std::set<std::string> SilentModels(absl::Duration least) { return pool_.SilentModels(least); }

  // For ExplainRequest and CheckModelRequest.
  template <typename Request>
  absl::StatusOr<Resolved> Resolve(const Request& request) const {
    return request.has_model() ? ResolveRequested(request.model())
                               : ResolveNamed(request.named_model());
  }
  absl::StatusOr<Resolved> ResolveNamed(const std::string& name) const;
  absl::StatusOr<Job> Prepare(const v1::ExplainRequest& request) const;

  // A `probe` tries each call once.
  std::unique_ptr<model::Session> OpenSession(const Resolved& model, const CallContext& context,
                                              bool probe = false);

  // All steps in one, for callers without a queue.
  absl::Status Explain(const v1::ExplainRequest& request, const CallContext& context,
                       const EventSink& sink);
  absl::StatusOr<v1::CheckModelResponse> Check(const v1::CheckModelRequest& request,
                                               const CallContext& context);

  const Settings& settings() const { return settings_; }

 private:
  absl::StatusOr<Resolved> ResolveRequested(const v1::Model& model) const;
  model::Caps CapsFor(const request::Catalog& catalog, const model::Target& target) const;

  const Settings settings_;
  Telemetry& telemetry_;
  model::Pool pool_;
  mutable Mutex mutex_;
  std::shared_ptr<const request::Catalog> catalog_ ABSL_GUARDED_BY(mutex_);
  // For each model of the catalog.
  std::map<std::string, std::shared_ptr<PreflightMemory>> preflights_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace ishap::engine
