#pragma once

#include "core/base/mutex.h"
#include "server/engine/preflight/preflight.h"

namespace ishap::engine {

// Caches what the preflights of one named model have found. A key covers every input of a
// preflight, so a cached finding is wrong only if the model has changed. Safe to share between
// threads.
class PreflightMemory {
 public:
  std::optional<Findings> Recall(const std::string& key, absl::Time now) const;
  void Remember(const std::string& key, const Findings& findings, absl::Time now);
  // Call this after a failure, since the model may have changed.
  void Forget();

 private:
  struct Entry {
    Findings findings;
    absl::Time until;
  };

  mutable Mutex mutex_;
  std::map<std::string, Entry> entries_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace ishap::engine
