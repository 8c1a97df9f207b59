#pragma once

#include "core/base/mutex.h"
#include "server/engine/preflight/preflight.h"

namespace ishap::engine {

// What the preflights of one named model have found. A key holds all that went into a finding, so
// only a change of the model can make a new one differ. Safe to share between threads.
class PreflightMemory {
 public:
  std::optional<Findings> Recall(const std::string& key, absl::Time now) const;
  void Remember(const std::string& key, const Findings& findings, absl::Time now);
  // After a failure, which may mean that the model has changed.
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
