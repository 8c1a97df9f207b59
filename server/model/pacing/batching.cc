#include "server/model/pacing/batching.h"

#include <future>

#include "absl/cleanup/cleanup.h"
#include "absl/time/clock.h"

namespace ishap::model {
namespace {

// A call that is back this soon cannot have waited for long enough to measure.
constexpr absl::Duration kShortestBatch = absl::Milliseconds(3);
// Two calls also come back together if both have waited for a busy worker, but then the first
// takes another time in each round.
constexpr double kSameTime = 0.2;
constexpr int kRoundsToAccuse = 3;
constexpr int kRoundsToClear = 2;
constexpr int kMostRounds = 8;
// Each empty call leaves an error in the model's log. An operator who has switched batching off
// should not wait long, though.
constexpr absl::Duration kClearanceLasts = absl::Minutes(10);
constexpr absl::Duration kSuspicionLasts = absl::Seconds(30);
constexpr absl::Duration kExaminerPoll = absl::Milliseconds(20);

}  // namespace

Batching DetectBatching(const EmptyCall& call) {
  const std::optional<absl::Duration> first = call(absl::ZeroDuration());
  if (!first) return Batching::kMerges;
  absl::Duration lone = *first;  // the quickest
  int together = 0;
  int apart = 0;
  for (int round = 0; round < kMostRounds; ++round) {
    if (lone < kShortestBatch) return Batching::kNone;
    // Out of step with a worker that has just answered us, and whose calls may be regular.
    const absl::Duration pause = lone * (round % kRoundsToAccuse) / kRoundsToAccuse;
    const absl::Duration lag = lone / 2;
    auto follower = std::async(std::launch::async, call, pause + lag);
    const std::optional<absl::Duration> early = call(pause);
    const std::optional<absl::Duration> late = follower.get();
    if (!early || !late) return Batching::kMerges;
    const bool is_usual = absl::AbsDuration(*early - lone) <= kSameTime * lone;
    const absl::Duration gap = lag + *late - *early;
    if (is_usual && gap >= lag * (1 - kSameTime) && ++apart == kRoundsToClear)
      return Batching::kNone;
    together = is_usual && absl::AbsDuration(gap) < lag / 2 ? together + 1 : 0;
    if (together == kRoundsToAccuse) return Batching::kMerges;
    lone = std::min(lone, *early);
  }
  return Batching::kUnknown;
}

std::optional<Batching> BatchingMemory::Find(
    const std::function<std::optional<Batching>()>& examine, const std::function<bool()>& give_up) {
  {
    const MutexLock lock(mutex_);
    while (is_examining_ && !give_up()) examined_.WaitFor(mutex_, kExaminerPoll);
    if (is_examining_) return std::nullopt;
    if (absl::Now() < until_) return found_;
    is_examining_ = true;
  }
  std::optional<Batching> found;
  const absl::Cleanup done = [&] {
    const MutexLock lock(mutex_);
    is_examining_ = false;
    examined_.NotifyAll();
    if (!found) return;
    found_ = *found;
    until_ = absl::Now() + (found == Batching::kNone ? kClearanceLasts : kSuspicionLasts);
  };
  found = examine();
  return found;
}

}  // namespace ishap::model
