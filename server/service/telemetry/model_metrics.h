#pragma once

#include <map>

#include "core/base/mutex.h"
#include "server/service/admission/call.h"
#include "server/service/telemetry/families.h"
#include "server/telemetry.h"

namespace ishap::service {

// The metrics of one named model. All other models share one object with an empty name, whose
// series have no `model` label.
class ModelMetrics final : public Telemetry {
 public:
  using Finder = std::function<Telemetry&(const std::string&)>;

  ModelMetrics(prometheus::Registry& registry, const std::string& name, Finder find);

  Telemetry& ForModel(const std::string& name) override { return find_(name); }

  void OnRequest(Rpc rpc, absl::StatusCode code, absl::Duration taken);
  // Sets the features that have a drift series, and removes the series of any others.
  void WatchAttributions(const std::vector<std::string>& features);
  // The same for the codes whose reasons are counted.
  void WatchReasons(const v1::ReasonTable& table);

  void OnModelCall(CallOutcome outcome, int64_t rows, absl::Duration latency) override {
    model_calls_[static_cast<int>(outcome)]->Increment();
    Observe(model_seconds_, latency);
    if (outcome != CallOutcome::kOk) return;
    model_rows_.Increment(static_cast<double>(rows));
    batch_rows_.Observe(static_cast<double>(rows));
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

  void OnAttributions(const core::Explanation& explanation,
                      std::span<const std::string> features) override;
  void OnReason(const std::string& code) override;

 private:
  using Series = std::map<std::string, Counter*>;  // by the value of their label

  // Gives the family a series for each of the values, and removes its others.
  void Watch(const char* family, const char* help, const char* label,
             const std::vector<std::string>& values, Series& series);

  Finder find_;
  Families families_;
  Families totals_;  // of all models together
  std::vector<Counter*> requests_;
  std::vector<Histogram*> request_seconds_ = families_.Each<Histogram>(
      "request_duration_seconds", "Time from arrival to the end of calls, failed ones included.",
      "method", {kRpcNames.begin(), kRpcNames.end()}, SecondBuckets());
  std::vector<Histogram*> stage_seconds_ = totals_.Each<Histogram>(
      "stage_duration_seconds", "Time that an explanation spent in each stage.", "stage",
      {"background", "test", "search", "values"}, SecondBuckets());
  Counter& explanations_ =
      totals_.One<Counter>("explanations_total", "Instances that were explained.");
  std::vector<Counter*> cut_short_ = totals_.Each<Counter>(
      "explanations_cut_short_total", "Explanations that ended early, by cause.", "cause",
      {"row_budget", "deadline", "model_unavailable"});
  Counter& instance_failures_ = families_.One<Counter>(
      "instance_failures_total", "Instances that failed alone within a request.");
  std::vector<Counter*> model_calls_ = families_.Each<Counter>(
      "model_calls_total", "Prediction calls to models, by outcome.", "outcome",
      {"ok", "down", "overloaded", "too_large", "rejected", "cancelled", "timeout"});
  Counter& model_rows_ = totals_.One<Counter>("model_rows_total", "Rows that models predicted.");
  Counter& rows_saved_ = totals_.One<Counter>("model_rows_saved_total",
                                              "Times that a row was needed and known already.");
  Counter& retries_ = families_.One<Counter>(
      "model_retries_total", "Calls to models that were tried again after a transient failure.");
  Gauge& in_flight_ =
      families_.One<Gauge>("model_calls_in_flight", "Prediction calls that await their answer.");
  Histogram& batch_rows_ =
      totals_.One<Histogram>("model_batch_rows", "Rows per successful prediction call.",
                             Histogram::BucketBoundaries{1, 4, 16, 64, 256, 512, 1024, 2048, 8192});
  Histogram& row_limit_ = totals_.One<Histogram>(
      "model_batch_row_limit", "Rows that a call was allowed, by the time that it would take.",
      Histogram::BucketBoundaries{1, 4, 16, 64, 256, 512, 1024, 2048, 8192});
  Histogram& call_limit_ = totals_.One<Histogram>(
      "model_call_limit", "Calls that were allowed in flight, by the model's measured parallelism.",
      Histogram::BucketBoundaries{1, 2, 3, 4, 8, 16});
  Counter& paused_ =
      totals_.One<Counter>("model_paused_seconds_total",
                           "Time that calls were held back for a busy model's other callers.");
  Histogram& model_seconds_ = families_.One<Histogram>(
      "model_call_duration_seconds", "Latency of prediction calls, failed ones included.",
      SecondBuckets());
  Histogram& gate_seconds_ = totals_.One<Histogram>(
      "model_wait_seconds", "Time that prediction calls waited for the model's caps.",
      SecondBuckets());

  Mutex mutex_;
  Series attributions_ ABSL_GUARDED_BY(mutex_);
  Series reasons_ ABSL_GUARDED_BY(mutex_);
  Counter* attributed_ ABSL_GUARDED_BY(mutex_) = nullptr;
};

}  // namespace ishap::service
