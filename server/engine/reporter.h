#pragma once

#include "core/base/mutex.h"
#include "server/engine/messages.h"
#include "server/engine/run.h"

namespace ishap::engine {

// A request's sink, which takes one event at a time from all its threads.
class Events {
 public:
  explicit Events(const EventSink& sink) : sink_(sink) {}

  void Send(int instance, v1::ExplainResponse event) {
    event.set_instance_index(instance);
    const MutexLock lock(mutex_);
    sink_(std::move(event));
  }

 private:
  Mutex mutex_;
  const EventSink& sink_ ABSL_GUARDED_BY(mutex_);
};

// Streams one instance's events to the client, and records the time of its stages.
class Reporter final : public core::Observer {
 public:
  Reporter(Events& events, Telemetry& telemetry, int instance, const request::Features& features)
      : events_(events), telemetry_(telemetry), instance_(instance), features_(features) {}

  void OnProgress(core::Stage stage, int64_t rows, int64_t planned_rows) override {
    if (absl::Now() - last_progress_ < kProgressInterval) return;
    last_progress_ = absl::Now();
    v1::ExplainResponse event;
    *event.mutable_progress() = ToProgress(stage, rows, planned_rows);
    events_.Send(instance_, std::move(event));
  }
  void OnStageDone(core::Stage stage, absl::Duration taken) override {
    telemetry_.OnStage(stage, taken);
  }
  void OnGraph(const std::vector<core::Edge>& edges) override {
    v1::ExplainResponse event;
    *event.mutable_graph() = ToGraph(edges, features_);
    events_.Send(instance_, std::move(event));
  }
  void OnPartition(const core::Grouping& grouping) override {
    v1::ExplainResponse event;
    *event.mutable_partition() = ToPartition(grouping.parts, features_);
    events_.Send(instance_, std::move(event));
  }

 private:
  static constexpr absl::Duration kProgressInterval = absl::Milliseconds(50);

  Events& events_;
  Telemetry& telemetry_;
  int instance_;
  const request::Features& features_;
  absl::Time last_progress_ = absl::InfinitePast();
};

}  // namespace ishap::engine
