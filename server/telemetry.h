#pragma once

#include <cstdint>

#include "absl/time/time.h"
#include "core/control.h"

namespace ishap {

enum class CallOutcome { kOk, kDown, kOverloaded, kTooLarge, kRejected, kCancelled };

// What the engine reports of its work. This class drops it; the server's metrics count it. Called
// from many threads.
class Telemetry {
 public:
  virtual ~Telemetry() = default;
  virtual void OnModelCall(CallOutcome /*outcome*/, int64_t /*rows*/, absl::Duration /*latency*/) {}
  virtual void OnModelCallsInFlight(int /*change*/) {}
  virtual void OnModelWait(absl::Duration /*at_gate*/) {}
  // What the pacer allowed when a call was cut, and the pause that it asked for after one.
  virtual void OnCallSized(int64_t /*most_rows*/, int /*most_calls*/) {}
  virtual void OnModelPause(absl::Duration /*pause*/) {}
  virtual void OnModelRetry() {}
  virtual void OnStage(core::Stage /*stage*/, absl::Duration /*taken*/) {}
  virtual void OnExplanation(const core::Explanation& /*explanation*/) {}
  virtual void OnInstanceFailure() {}
};

}  // namespace ishap
