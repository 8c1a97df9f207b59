#pragma once

#include <functional>
#include <optional>

#include "absl/time/time.h"
#include "core/base/mutex.h"

namespace ishap::model {

// Whether a server merges the calls of all its callers, as MLServer does with max_batch_size.
enum class Batching { kNone, kMerges, kUnknown };

// Sends a call without any input after `delay`, and gives the time until its answer or its refusal;
// none if it was not answered. Such a call changes nothing for the calls that it is merged with.
using EmptyCall = std::function<std::optional<absl::Duration>(absl::Duration delay)>;

// There are two signs. A lone call waits out the batch's time, and one that joins it halfway is
// answered together with it. And an empty call that is merged with real ones is never answered.
Batching DetectBatching(const EmptyCall& call);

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
