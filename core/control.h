#pragma once

#include <functional>

#include "absl/status/status.h"
#include "absl/time/clock.h"
#include "core/base/status.h"
#include "core/checkpoints.h"

namespace ishap::core {

enum class Stage { kBackground, kTest, kSearch, kValues };

// Hears of an explanation as it is made, on the thread that makes it.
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
  // An earlier time to aim for, where other work must follow. Passing it is no failure.
  absl::Time aim = absl::InfiniteFuture();
  // Of an earlier instance with rows like these. The first rounds are too small to show the model's
  // speed: they take any wait for the cost of their rows.
  Pace earlier;
  // If set, it notes or replays what the clock decides in the four functions below.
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
  // Fails once the request is cancelled or out of time; for long work between round trips.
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
