#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "absl/time/time.h"
#include "core/base/mutex.h"

namespace ishap::model {

// Whether a server merges the calls of all its callers, as MLServer does with max_batch_size.
enum class Batching { kNone, kMerges, kUnknown };

// Sends a call without any input after each of the `delays`, all counted from now, and gives the
// time that each took to be answered or refused; none if one of them was not. Such a call changes
// nothing for the calls that it is merged with.
using EmptyCalls = std::function<std::optional<std::vector<absl::Duration>>(
    const std::vector<absl::Duration>& delays)>;

// There are two signs. A lone call waits out the batch's time, so one that joins an open batch is
// quicker than any lone call. And an empty call that is merged with real ones is never answered.
Batching DetectBatching(const EmptyCalls& send);

// One model's finding, which requests share. Safe to share between threads.
class BatchingMemory {
 public:
  // The last finding if it is recent, else a new one. One request at a time may `examine`, since
  // the calls of two would be merged with each other. None if that gives none, or on `give_up`.
  std::optional<Batching> Find(const std::function<std::optional<Batching>()>& examine,
                               const std::function<bool()>& give_up);

 private:
  Mutex mutex_;
  CondVar examined_;
  bool is_examining_ ABSL_GUARDED_BY(mutex_) = false;
  Batching found_ ABSL_GUARDED_BY(mutex_) = Batching::kUnknown;
  absl::Time until_ ABSL_GUARDED_BY(mutex_) = absl::InfinitePast();
};

}  // namespace ishap::model
