#pragma once

#include <functional>

#include "absl/status/status.h"
#include "absl/time/clock.h"
#include "core/base/status.h"
#include "core/checkpoints.h"

namespace ishap::core {

enum class Stage { kBackground, kTest, kSearch, kValues };

// Receives events while an explanation is made, on the thread that makes it.
class Observer {
 public:
  virtual ~Observer() = default;
  virtual void OnProgress(Stage /*stage*/, int64_t /*rows*/, int64_t /*planned_rows*/) {}
  virtual void OnStageDone(Stage /*stage*/, absl::Duration /*taken*/) {}
  virtual void OnGraph(const std::vector<Edge>& /*edges*/) {}
  virtual void OnPartition(const Grouping& /*grouping*/) {}
};

// What an explanation asked of the model, and how long that took.
struct Pace {
  int64_t rows = 0;
  int round_trips = 0;
  absl::Duration time;
};

struct Control {
  std::function<bool()> cancelled = [] { return false; };
  // The work is planned to end by then. A model should fail with kDeadlineExceeded after it.
  absl::Time deadline = absl::InfiniteFuture();
  std::function<absl::Time()> now = absl::Now;
  // An earlier time by which the work should end, so that other work can follow. Missing it is not
  // an error.
  absl::Time aim = absl::InfiniteFuture();
  // The pace of an earlier, similar instance. An explanation's own first rounds are too small to
  // measure the model's speed, because any wait would look like the cost of their few rows.
  Pace earlier;
  // If this is set, the four functions below record their decisions in it, or replay them from it.
  Checkpoints* checkpoints = nullptr;

  int64_t Allow(int64_t wanted, int64_t in_time) const {
    return checkpoints != nullptr ? checkpoints->Allow(wanted, in_time) : std::min(wanted, in_time);
  }
  bool IsDeadlineWithin(absl::Duration time) const {
    const bool is_near = deadline < now() + time;
    return checkpoints != nullptr ? checkpoints->Prepare(is_near) : is_near;
  }
  absl::Status Attempt(absl::FunctionRef<absl::Status()> step) const {
    return checkpoints != nullptr ? checkpoints->Attempt(step) : step();
  }
  // Fails once the request is cancelled or out of time. Call it during long work between round
  // trips.
  absl::Status CheckAlive() const {
    return Attempt([this] {
      if (cancelled()) return Error(reason::kCancelled, "the request was cancelled");
      if (now() < deadline) return absl::OkStatus();
      return Error(reason::kDeadlineExceeded,
                   "the deadline passed before there was an explanation; allow more time");
    });
  }
};

}  // namespace ishap::core
