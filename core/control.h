#pragma once

#include <functional>

#include "absl/status/status.h"
#include "absl/time/clock.h"
#include "core/base/status.h"
#include "core/result.h"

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

  // Fails once the request is cancelled or out of time; for long work between round trips.
  absl::Status CheckAlive() const {
    if (cancelled()) return Error(reason::kCancelled, "the request was cancelled");
    if (now() < deadline) return absl::OkStatus();
    return Error(reason::kDeadlineExceeded,
                 "the deadline passed before there was an explanation; allow more time");
  }
};

}  // namespace ishap::core
