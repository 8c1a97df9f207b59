#include "server/service/telemetry/metrics.h"

#include <prometheus/counter.h>
#include <prometheus/gauge.h>
#include <prometheus/histogram.h>
#include <prometheus/registry.h>
#include <prometheus/text_serializer.h>

#include "server/service/http/server/http_server.h"

namespace ishap::service {
namespace {

using prometheus::Counter;
using prometheus::Gauge;
using prometheus::Histogram;
using Words = std::vector<std::string>;

constexpr int kCodeCount = 17;

Histogram::BucketBoundaries Seconds() {
  return {0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 120};
}

class PrometheusMetrics final : public Metrics {
 public:
  explicit PrometheusMetrics(const Capacity& capacity) {
    auto& requests =
        Family<Counter>("requests_total", "Calls that ended, by method and gRPC status.");
    for (const char* method : kRpcNames) {
      for (int code = 0; code < kCodeCount; ++code) {
        requests_.push_back(&requests.Add(
            {{"method", method},
             {"code", absl::StatusCodeToString(static_cast<absl::StatusCode>(code))}}));
      }
    }
    Family<Gauge>("build_info", "Always 1; the label is the release.")
        .Add({{"version", ISHAP_VERSION}})
        .Set(1);
    One<Gauge>("concurrency_limit", "Requests that may run at once.").Set(capacity.running);
    One<Gauge>("queue_limit", "Requests that may wait.").Set(capacity.queued);
    One<Gauge>("memory_limit_bytes", "Memory that requests may take in all.")
        .Set(static_cast<double>(capacity.bytes));
    config_ok_.Set(1);
  }

  absl::StatusOr<int> Listen(const std::string& address) override {
    return server_.Start(address, [this](const std::shared_ptr<HttpRequest>& request) {
      if (request->method() != "GET" || request->path() != "/metrics")
        return request->Respond({404, "text/plain", "The metrics are at /metrics.\n"});
      request->Respond({200, "text/plain; version=0.0.4; charset=utf-8",
                        prometheus::TextSerializer().Serialize(registry_.Collect())});
    });
  }

  void OnRequest(Rpc rpc, absl::StatusCode code, absl::Duration taken) override {
    requests_.at(static_cast<int>(rpc) * kCodeCount + static_cast<int>(code))->Increment();
    if (code == absl::StatusCode::kOk) Observe(*request_seconds_[static_cast<int>(rpc)], taken);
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
  void OnModelsProbed(int configured, int unreachable) override {
    models_.Set(configured);
    unreachable_models_.Set(unreachable);
  }

  void OnModelCall(CallOutcome outcome, int64_t rows, absl::Duration latency) override {
    model_calls_[static_cast<int>(outcome)]->Increment();
    if (outcome != CallOutcome::kOk) return;
    model_rows_.Increment(static_cast<double>(rows));
    batch_rows_.Observe(static_cast<double>(rows));
    Observe(model_seconds_, latency);
  }
  void OnModelCallsInFlight(int change) override { in_flight_.Increment(change); }
  void OnModelWait(absl::Duration at_gate) override { Observe(gate_seconds_, at_gate); }
  void OnCallSized(int64_t most_rows, int most_calls) override {
    row_limit_.Observe(static_cast<double>(most_rows));
    call_limit_.Observe(most_calls);
  }
  void OnModelPause(absl::Duration pause) override {
    paused_.Increment(absl::ToDoubleSeconds(pause));
  }
  void OnModelRetry() override { retries_.Increment(); }
  void OnStage(core::Stage stage, absl::Duration taken) override {
    Observe(*stage_seconds_[static_cast<int>(stage)], taken);
  }
  void OnExplanation(const core::Explanation& explanation) override {
    explanations_.Increment();
    rows_saved_.Increment(static_cast<double>(explanation.usage.rows_saved));
    if (explanation.cut_short())
      cut_short_[explanation.stop_reason == core::StopReason::kRowBudget  ? 0
                 : explanation.stop_reason == core::StopReason::kDeadline ? 1
                                                                          : 2]
          ->Increment();
  }
  void OnInstanceFailure() override { instance_failures_.Increment(); }

 private:
  static void Observe(Histogram& histogram, absl::Duration duration) {
    histogram.Observe(absl::ToDoubleSeconds(duration));
  }

  template <typename Kind>
  prometheus::Family<Kind>& Family(const std::string& name, const std::string& help) {
    return prometheus::detail::Builder<Kind>().Name("ishap_" + name).Help(help).Register(registry_);
  }
  template <typename Kind, typename... Buckets>
  Kind& One(const std::string& name, const std::string& help, Buckets... buckets) {
    return Family<Kind>(name, help).Add({}, buckets...);
  }
  // One series for each value of the label, so that all exist from the start.
  template <typename Kind, typename... Buckets>
  std::vector<Kind*> Each(const std::string& name, const std::string& help,
                          const std::string& label, const Words& values, Buckets... buckets) {
    auto& family = Family<Kind>(name, help);
    std::vector<Kind*> series;
    for (const std::string& value : values)
      series.push_back(&family.Add({{label, value}}, buckets...));
    return series;
  }

  prometheus::Registry registry_;
  std::vector<Counter*> requests_;
  std::vector<Histogram*> request_seconds_ = Each<Histogram>(
      "request_duration_seconds", "Time from arrival to the end of calls that succeeded.", "method",
      {kRpcNames.begin(), kRpcNames.end()}, Seconds());
  std::vector<Histogram*> stage_seconds_ =
      Each<Histogram>("stage_duration_seconds", "Time that an explanation spent in each stage.",
                      "stage", {"background", "test", "search", "values"}, Seconds());
  Histogram& queue_seconds_ =
      One<Histogram>("queue_wait_seconds", "Time from arrival until a request ran.", Seconds());
  Gauge& running_ = One<Gauge>("requests_running", "Requests that are running.");
  Gauge& queued_ = One<Gauge>("queue_depth", "Requests that are admitted and wait to run.");
  Gauge& reserved_bytes_ =
      One<Gauge>("memory_reserved_bytes", "Memory that admitted requests have claimed.");
  Counter& explanations_ = One<Counter>("explanations_total", "Instances that were explained.");
  std::vector<Counter*> cut_short_ =
      Each<Counter>("explanations_cut_short_total", "Explanations that ended early, by cause.",
                    "cause", {"row_budget", "deadline", "model_unavailable"});
  Counter& instance_failures_ =
      One<Counter>("instance_failures_total", "Instances that failed alone within a request.");
  std::vector<Counter*> model_calls_ =
      Each<Counter>("model_calls_total", "Prediction calls to models, by outcome.", "outcome",
                    {"ok", "down", "overloaded", "too_large", "rejected", "cancelled"});
  Counter& model_rows_ = One<Counter>("model_rows_total", "Rows that models predicted.");
  Counter& rows_saved_ =
      One<Counter>("model_rows_saved_total", "Times that a row was needed and known already.");
  Counter& retries_ = One<Counter>(
      "model_retries_total", "Calls to models that were tried again after a passing failure.");
  Gauge& in_flight_ =
      One<Gauge>("model_calls_in_flight", "Prediction calls that await their answer.");
  Histogram& batch_rows_ =
      One<Histogram>("model_batch_rows", "Rows per successful prediction call.",
                     Histogram::BucketBoundaries{1, 4, 16, 64, 256, 512, 1024, 2048, 8192});
  Histogram& row_limit_ = One<Histogram>(
      "model_batch_row_limit", "Rows that a call was allowed, by the time that it would take.",
      Histogram::BucketBoundaries{1, 4, 16, 64, 256, 512, 1024, 2048, 8192});
  Histogram& call_limit_ = One<Histogram>(
      "model_call_limit", "Calls that were allowed in flight, by the model's measured parallelism.",
      Histogram::BucketBoundaries{1, 2, 3, 4, 8, 16});
  Counter& paused_ =
      One<Counter>("model_paused_seconds_total",
                   "Time that calls were held back for a busy model's other callers.");
  Histogram& model_seconds_ = One<Histogram>("model_call_duration_seconds",
                                             "Latency of successful prediction calls.", Seconds());
  Histogram& gate_seconds_ = One<Histogram>(
      "model_wait_seconds", "Time that prediction calls waited for the model's caps.", Seconds());
  std::vector<Counter*> config_loads_ =
      Each<Counter>("config_loads_total", "Loads of the configuration file, by result.", "result",
                    {"ok", "failed"});
  Gauge& config_ok_ = One<Gauge>("config_last_load_successful",
                                 "1 unless the configuration file as it is now was refused.");
  Gauge& models_ =
      One<Gauge>("models_configured", "Named models in the configuration that is in use.");
  Gauge& unreachable_models_ =
      One<Gauge>("models_unreachable", "Named models that did not answer their last probe.");
  // Not prometheus-cpp's own, which takes two seconds to stop.
  HttpServer server_{{}};
};

}  // namespace

std::unique_ptr<Metrics> Metrics::Make(const Capacity& capacity) {
  return std::make_unique<PrometheusMetrics>(capacity);
}

}  // namespace ishap::service
