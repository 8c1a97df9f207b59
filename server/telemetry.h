#pragma once

#include <cstdint>
#include <span>
#include <string>

#include "absl/time/time.h"
#include "core/control.h"

namespace ishap {

enum class CallOutcome { kOk, kDown, kOverloaded, kTooLarge, kRejected, kCancelled, kTimeout };

// What the engine reports of its work. This class drops it; the server's metrics count it. Called
// from many threads.
class Telemetry {
 public:
  virtual ~Telemetry() = default;
  // Where the work on a named model is reported. It lives as long as this does.
  virtual Telemetry& ForModel(const std::string& /*name*/) { return *this; }

  virtual void OnModelCall(CallOutcome /*outcome*/, int64_t /*rows*/, absl::Duration /*latency*/) {}
  virtual void OnModelCallsInFlight(int /*change*/) {}
  virtual void OnModelWait(absl::Duration /*at_gate*/) {}
  // These report the limits under which a call was made, and any pause after it.
  virtual void OnCallSized(int64_t /*most_rows*/, int /*most_calls*/) {}
  virtual void OnModelPause(absl::Duration /*pause*/) {}
  virtual void OnModelRetry() {}
  virtual void OnStage(core::Stage /*stage*/, absl::Duration /*taken*/) {}
  virtual void OnExplanation(const core::Explanation& /*explanation*/) {}
  // For a model whose attributions are watched, with the names of the explanation's features.
  virtual void OnAttributions(const core::Explanation& /*explanation*/,
                              std::span<const std::string> /*features*/) {}
  // Reports that an explanation gave this reason from the named model's table.
  virtual void OnReason(const std::string& /*code*/) {}
  virtual void OnInstanceFailure() {}
};

}  // namespace ishap
