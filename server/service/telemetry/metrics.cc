#include "server/service/telemetry/metrics.h"

#include <prometheus/text_serializer.h>

#include "server/service/grpc/version.h"
#include "server/service/http/server/http_server.h"
#include "server/service/telemetry/model_metrics.h"

namespace ishap::service {
namespace {

class PrometheusMetrics final : public Metrics {
 public:
  explicit PrometheusMetrics(const Capacity& capacity) {
    families_
        .With<Gauge>("build_info", "Always 1; the labels are the releases of ishap and gRPC.",
                     {{"version", ISHAP_VERSION}, {"grpc_version", GrpcVersion()}})
        .Set(1);
    families_.One<Gauge>("concurrency_limit", "Requests that may run at once.")
        .Set(capacity.running);
    families_.One<Gauge>("queue_limit", "Requests that may wait.").Set(capacity.queued);
    families_.One<Gauge>("memory_limit_bytes", "Memory that requests may take in all.")
        .Set(static_cast<double>(capacity.bytes));
    config_ok_.Set(1);
    Of("");
  }

  Telemetry& telemetry() override { return Of(""); }

  absl::StatusOr<int> Listen(const std::string& address) override {
    return server_.Start(address, [this](const std::shared_ptr<HttpRequest>& request) {
      if (request->method() != "GET" || request->path() != "/metrics")
        return request->Respond({404, "text/plain", "The metrics are at /metrics.\n"});
      request->Respond({200, "text/plain; version=0.0.4; charset=utf-8",
                        prometheus::TextSerializer().Serialize(registry_.Collect())});
    });
  }

  void OnCatalog(const request::Catalog& catalog) override {
    for (const auto& [name, model] : catalog.models) {
      Of(name).WatchAttributions(model.drift_features);
      Of(name).WatchReasons(model.listing.reasons());
    }
  }
  void OnRequest(const std::string& model, Rpc rpc, absl::StatusCode code,
                 absl::Duration taken) override {
    Of(model).OnRequest(rpc, code, taken);
  }
  void OnQueueWait(absl::Duration waited) override { Observe(queue_seconds_, waited); }
  void OnLoad(const Load& load) override {
    running_.Set(load.running);
    queued_.Set(load.queued);
    reserved_bytes_.Set(static_cast<double>(load.reserved_bytes));
  }
  void OnConfigLoad(bool ok) override {
    config_loads_[ok ? 0 : 1]->Increment();
    config_ok_.Set(ok ? 1 : 0);
  }
  void OnModelsProbed(const std::map<std::string, bool>& reachable) override {
    const MutexLock lock(mutex_);
    auto& family = families_.Family<Gauge>("model_reachable", "1 while the named model answers.");
    for (const auto& [name, gauge] : reachable_) {
      if (!reachable.contains(name)) family.Remove(gauge);
    }
    reachable_.clear();
    int unreachable = 0;
    for (const auto& [name, answers] : reachable) {
      (reachable_[name] = &family.Add({{"model", name}}))->Set(answers ? 1 : 0);
      unreachable += static_cast<int>(!answers);
    }
    models_.Set(static_cast<double>(reachable.size()));
    unreachable_models_.Set(unreachable);
  }

 private:
  // Those of a model that has left the configuration stay, since its requests may still run.
  ModelMetrics& Of(const std::string& model) {
    const MutexLock lock(mutex_);
    const auto find = [this](const std::string& name) -> Telemetry& { return Of(name); };
    return by_model_.try_emplace(model, registry_, model, find).first->second;
  }

  prometheus::Registry registry_;
  Families families_{registry_};
  Histogram& queue_seconds_ = families_.One<Histogram>(
      "queue_wait_seconds", "Time from arrival until a request ran.", SecondBuckets());
  Gauge& running_ = families_.One<Gauge>("requests_running", "Requests that are running.");
  Gauge& queued_ =
      families_.One<Gauge>("queue_depth", "Requests that are admitted and wait to run.");
  Gauge& reserved_bytes_ =
      families_.One<Gauge>("memory_reserved_bytes", "Memory that admitted requests have claimed.");
  std::vector<Counter*> config_loads_ =
      families_.Each<Counter>("config_loads_total", "Loads of the configuration file, by result.",
                              "result", {"ok", "failed"});
  Gauge& config_ok_ = families_.One<Gauge>(
      "config_last_load_successful", "1 unless the configuration file as it is now was refused.");
  Gauge& models_ = families_.One<Gauge>("models_configured",
                                        "Named models in the configuration that is in use.");
  Gauge& unreachable_models_ =
      families_.One<Gauge>("models_unreachable", "Named models that do not answer.");
  Mutex mutex_;
  std::map<std::string, ModelMetrics> by_model_ ABSL_GUARDED_BY(mutex_);
  std::map<std::string, Gauge*> reachable_ ABSL_GUARDED_BY(mutex_);
  // Not prometheus-cpp's own, which takes two seconds to stop.
  HttpServer server_;
};

}  // namespace

std::unique_ptr<Metrics> Metrics::Make(const Capacity& capacity) {
  return std::make_unique<PrometheusMetrics>(capacity);
}

}  // namespace ishap::service
