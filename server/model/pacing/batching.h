#pragma once

#include <functional>
#include <mutex>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/time/time.h"

namespace ishap::model {

// Whether a server merges the calls of all its callers, as MLServer does with max_batch_size.
enum class Batching { kNone, kMerges, kUnknown };

// Sends a call without any input after each of the `delays`, all counted from now, and gives the
// time that each took to be answered or refused. It fails with DEADLINE_EXCEEDED if one was not.
using CallTimes = absl::StatusOr<std::vector<absl::Duration>>;
using EmptyCalls = std::function<CallTimes(const std::vector<absl::Duration>& delays)>;

// Detects adaptive batching by two signs. First, a lone call waits for the batch's timer, so a call
// that joins an open batch returns sooner than any lone call. Second, an empty call that is merged
// with real ones is never answered.
absl::StatusOr<Batching> DetectBatching(const EmptyCalls& send);

// Remembers whether one model's server merges calls. Safe to share between threads.
class BatchingMemory {
 public:
  // The last finding if it is recent, else a new one. One request at a time may `examine`, since
  // the calls of two would be merged with each other. A failure is not remembered.
  absl::StatusOr<Batching> Find(const std::function<absl::StatusOr<Batching>()>& examine,
                                const std::function<bool()>& give_up);

 private:
  std::timed_mutex mutex_;
  Batching found_ = Batching::kUnknown;
  absl::Time until_ = absl::InfinitePast();
};

}  // namespace ishap::model
