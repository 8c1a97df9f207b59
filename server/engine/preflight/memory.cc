#include "server/engine/preflight/memory.h"

namespace ishap::engine {
namespace {

// A model may be replaced under its name at any time.
constexpr absl::Duration kFindingLasts = absl::Minutes(1);
// Limit: requests that bring their own backgrounds each have a key.
constexpr size_t kMostFindings = 16;

}  // namespace

std::optional<Findings> PreflightMemory::Recall(const std::string& key, absl::Time now) const {
  const MutexLock lock(mutex_);
  const auto entry = entries_.find(key);
  if (entry == entries_.end() || now >= entry->second.until) return std::nullopt;
  return entry->second.findings;
}

void PreflightMemory::Remember(const std::string& key, const Findings& findings, absl::Time now) {
  const MutexLock lock(mutex_);
  entries_[key] = {findings, now + kFindingLasts};
  if (entries_.size() <= kMostFindings) return;
  entries_.erase(
      std::ranges::min_element(entries_, {}, [](const auto& entry) { return entry.second.until; }));
}

void PreflightMemory::Forget() {
  const MutexLock lock(mutex_);
  entries_.clear();
}

}  // namespace ishap::engine
