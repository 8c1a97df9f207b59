#pragma once

#include <functional>
#include <optional>
#include <set>

#include "absl/time/time.h"
#include "core/base/mutex.h"
#include "server/model/pacing/batching.h"
#include "server/model/pacing/pacer.h"
#include "server/model/pacing/silence.h"
#include "server/telemetry.h"

namespace ishap::model {

struct Caps {
  int max_calls = 4;
  int max_rows_per_second = 0;  // 0: no cap
  bool dedicated = false;       // the model serves no one else
  bool states_calls = false;    // else a platform's lower default holds
};

struct BatchLimits {
  int64_t rows = 2'048;
  int64_t bytes = int64_t{3} << 20;
  int64_t fixed_rows = 0;
  int64_t most_fixed_rows = INT32_MAX;  // more would be padded beyond the row budget
};

// Guards one model against all requests together: it caps calls in flight and rows per second,
// keeps to what the pacer allows, and gives the next turn to the request that has had the fewest
// rows (start-time fair queueing). It also keeps what they learn of the model. Safe to share
// between threads.
class Gate {
 public:
  // One request's account. Only the gate touches it.
  struct Flow {
    int64_t next_start = 0;
  };

  explicit Gate(std::function<absl::Time()> now = absl::Now) : now_(std::move(now)) {}

  void SetCaps(Caps caps);
  // The server itself says that it serves no one else.
  void SetPrivate();
  Caps caps() const;
  // The most rows that one call should take under the cap on rows per second.
  int64_t MostRowsPerCall() const;
  // What the pacer allows now: calls in flight, and rows in the call that is being made up.
  int CallLimit() const;
  int64_t TakeRowLimit(int64_t waiting_rows);

  // Waits for a turn; none if `give_up`, which is polled, says so first.
  std::optional<Pacer::Flight> Enter(Flow& flow, int64_t rows, const std::function<bool()>& give_up,
                                     Pace pace = Pace::kPaced);
  // Returns how long the next calls are held back for the model's other callers.
  absl::Duration Leave(const Pacer::Flight& turn, CallOutcome outcome);
  // Lets no call in for so long, as the model has asked.
  void Hold(absl::Duration duration);

  // Limits that the model has shown, so that the next request need not be refused again. They are
  // forgotten after a while, since a new version may take more.
  void Remember(const BatchLimits& limits);
  BatchLimits Recall(BatchLimits otherwise) const;

  // Questions about the model take no turn, but its silence shows in them too.
  void OnQuestion();
  void OnQuestionEnd(CallOutcome outcome);
  absl::Duration SilentFor() const;

  BatchingMemory& batching() { return batching_; }

 private:
  const std::function<absl::Time()> now_;
  BatchingMemory batching_;

  mutable Mutex mutex_;
  CondVar changed_;
  Caps caps_ ABSL_GUARDED_BY(mutex_);
  bool private_ ABSL_GUARDED_BY(mutex_) = false;
  Pacer pacer_ ABSL_GUARDED_BY(mutex_);
  Silence predictions_ ABSL_GUARDED_BY(mutex_);
  Silence questions_ ABSL_GUARDED_BY(mutex_);
  absl::Time next_call_ ABSL_GUARDED_BY(mutex_);
  std::set<std::pair<int64_t, uint64_t>> waiting_
      ABSL_GUARDED_BY(mutex_);  // by start, then by arrival
  uint64_t arrivals_ ABSL_GUARDED_BY(mutex_) = 0;
  int64_t now_serving_ ABSL_GUARDED_BY(mutex_) = 0;
  BatchLimits learned_ ABSL_GUARDED_BY(mutex_);
  absl::Time learned_until_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace ishap::model
