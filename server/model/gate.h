#pragma once

#include <functional>
#include <set>

#include "absl/time/time.h"
#include "core/base/mutex.h"

namespace ishap::model {

struct Caps {
  int max_calls = 4;
  int max_rows_per_second = 0;  // 0: no cap
};

struct BatchLimits {
  int64_t rows = 2'048;
  int64_t bytes = int64_t{3} << 20;
  int64_t fixed_rows = 0;
  int64_t most_fixed_rows = INT32_MAX;  // more would be padded beyond the row budget
};

// Guards one model against all requests together: it caps calls in flight and rows per second,
// lets fewer through while the model is overloaded, and gives the next turn to the request that
// has had the fewest rows (start-time fair queueing). Safe to share between threads.
class Gate {
 public:
  // One request's account. Only the gate touches it.
  struct Flow {
    int64_t next_start = 0;
  };

  void SetCaps(Caps caps);
  Caps caps() const;
  // The most rows that one call should take under the cap on rows per second.
  int64_t MostRowsPerCall() const;

  // Waits for a turn; false if `give_up`, which is polled, says so first. Pair it with Leave.
  bool Enter(Flow& flow, int64_t rows, const std::function<bool()>& give_up);
  void Leave(bool overloaded);

  // Limits that the model has shown, so that the next request need not be refused again. They are
  // forgotten after a while, since a new version may take more.
  void Remember(const BatchLimits& limits);
  BatchLimits Recall(BatchLimits otherwise) const;

 private:
  using Clock = std::chrono::steady_clock;

  mutable Mutex mutex_;
  CondVar changed_;
  Caps caps_ ABSL_GUARDED_BY(mutex_);
  double window_ ABSL_GUARDED_BY(mutex_) =
      1e9;  // halved by overload, and won back by one call per round trip
  int in_flight_ ABSL_GUARDED_BY(mutex_) = 0;
  Clock::time_point next_call_ ABSL_GUARDED_BY(mutex_);
  std::set<std::pair<int64_t, uint64_t>> waiting_
      ABSL_GUARDED_BY(mutex_);  // by start, then by arrival
  uint64_t arrivals_ ABSL_GUARDED_BY(mutex_) = 0;
  int64_t now_serving_ ABSL_GUARDED_BY(mutex_) = 0;
  BatchLimits learned_ ABSL_GUARDED_BY(mutex_);
  Clock::time_point learned_until_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace ishap::model
