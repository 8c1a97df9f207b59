#pragma once

#include <array>
#include <set>

#include "server/model/pacing/batching.h"
#include "server/model/pacing/call_controller.h"
#include "server/model/pacing/silence.h"

namespace ishap::model {

// The queue in which all requests' calls to one model wait until its controller lets them start.
// The next turn goes to the request that has had the fewest rows (start-time fair queueing). Safe
// to share between threads.
class Gate {
 public:
  explicit Gate(const std::function<absl::Time()>& now = absl::Now) : now_(now), controller_(now) {}

  // Waits until the call may start. It polls `give_up`, and returns nothing once that is true.
  std::optional<CallController::Flight> Enter(Flow& flow, int64_t rows,
                                              const std::function<bool()>& give_up,
                                              Pace pace = Pace::kPaced);
  // Returns how long the next calls are held back for the model's other callers.
  absl::Duration Leave(const CallController::Flight& turn, CallOutcome outcome);

  // What a request can be waiting for. Only predictions queue at the gate, but any of the three can
  // reveal a model that has stopped answering.
  enum class Awaited { kPrediction, kMetadata, kCredentials };
  void OnWait(Awaited what);
  void OnWaitEnd(Awaited what, CallOutcome outcome);
  absl::Duration SilentFor() const;

  CallController& controller() { return controller_; }
  BatchingMemory& batching() { return batching_; }

 private:
  const std::function<absl::Time()> now_;
  CallController controller_;
  BatchingMemory batching_;
  mutable Mutex mutex_;
  CondVar changed_;
  std::array<Silence, 3> silences_ ABSL_GUARDED_BY(mutex_);  // by Awaited
  // By start, and then by arrival.
  std::set<std::pair<int64_t, uint64_t>> waiting_ ABSL_GUARDED_BY(mutex_);
  uint64_t arrivals_ ABSL_GUARDED_BY(mutex_) = 0;
  int64_t now_serving_ ABSL_GUARDED_BY(mutex_) = 0;
};

}  // namespace ishap::model
