#include "server/service/admission/inbox.h"

#include "server/service/resources.h"

namespace ishap::service {
namespace {

// Each may hold a flow-control window of data. Beyond this many, the oldest are dropped.
constexpr int64_t kMostEntries = 256;
// Reads have stalled if the process grows by less than this between two sweeps, and they are older
// than this. No claim is given back once the process has half of its memory, beyond its idle size.
constexpr int64_t kProgressBytes = 256 << 10;
constexpr absl::Duration kPatience = absl::Milliseconds(20);
constexpr int64_t kResidentQuarters = 2;
constexpr int64_t kIdleBytes = 64 << 20;

}  // namespace

void Inbox::Add(std::unique_ptr<Exchange> exchange) {
  {
    const MutexLock lock(mutex_);
    entries_.push_back({{std::move(exchange), nullptr}, absl::Now()});
  }
  StartReads();
}

void Inbox::StartReads() {
  std::vector<std::shared_ptr<Call>> starting;
  {
    const MutexLock lock(mutex_);
    for (Entry& entry : entries_) {
      if (entry.reading) continue;
      const std::shared_ptr<Call>& call = entry.arrival.exchange->call();
      entry.arrival.claim = memory_.TryClaim(call->unknown_bytes());
      if (entry.arrival.claim == nullptr) continue;
      starting.push_back(call);
      entry.reading = true;
      entry.since = absl::Now();
    }
  }
  for (const auto& call : starting)
    call->StartReading([this, key = call.get()] { OnReadEnd(key); });
}

void Inbox::OnReadEnd(const Call* call) {
  Arrival arrival;
  {
    const MutexLock lock(mutex_);
    const auto entry = std::ranges::find(
        entries_, call, [](const Entry& e) { return e.arrival.exchange->call().get(); });
    arrival = std::move(entry->arrival);
    entries_.erase(entry);
  }
  on_arrival_(std::move(arrival));
}

// gRPC does not tell how much of a message has come, but the process's memory does.
bool Inbox::AreReadsStalled() {
  const int64_t before = std::exchange(resident_, ResidentBytes());
  return resident_ - before < kProgressBytes &&
         resident_ < kResidentQuarters * memory_.size() + kIdleBytes;
}

void Inbox::Sweep(bool all) {
  std::vector<std::shared_ptr<Call>> stopping;
  std::vector<Arrival> unread;
  {
    const MutexLock lock(mutex_);
    const absl::Time now = absl::Now();
    const bool stalled = !std::ranges::all_of(entries_, &Entry::reading) && AreReadsStalled();
    auto excess = std::ssize(entries_) - kMostEntries;
    for (auto entry = entries_.begin(); entry != entries_.end(); --excess) {
      const bool useless = all || excess > 0 || !entry->arrival.exchange->CheckAlive().ok();
      if (useless && !entry->reading) {
        unread.push_back(std::move(entry->arrival));
        entry = entries_.erase(entry);
        continue;
      }
      if (entry->reading && (useless || now - entry->since > stall_timeout_) &&
          !std::exchange(entry->stopped, true))
        stopping.push_back(entry->arrival.exchange->call());
      if (stalled && now - entry->since > kPatience) entry->arrival.claim.reset();
      ++entry;
    }
  }
  for (const auto& call : stopping) call->StopReading();
  for (Arrival& arrival : unread) on_arrival_(std::move(arrival));
  StartReads();
}

}  // namespace ishap::service
