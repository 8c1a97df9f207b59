#include "server/model/pacing/batching.h"

#include <algorithm>
#include <array>
#include <future>

#include "absl/cleanup/cleanup.h"
#include "absl/time/clock.h"

namespace ishap::model {
namespace {

// MLServer needs 3 to 4 ms to refuse an empty call, so one that is back this soon has not waited
// for long enough to measure.
constexpr absl::Duration kShortestBatch = absl::Milliseconds(6);
// Two calls also come back together if both have waited for a busy worker, but then the first
// takes another time after each of these pauses.
constexpr int kPauses = 3;
constexpr double kSameTime = 0.2;
// On a machine without a free core, two in five followers miss the batch, and only every third
// round is undisturbed.
constexpr int kRoundsToClear = 4;
constexpr int kMostRounds = 16;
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
  // For each pause, the quickest call that came back together with its follower. Other work only
  // ever adds time, so a disturbed round takes nothing back.
  std::array<absl::Duration, kPauses> together;
  together.fill(absl::InfiniteDuration());
  const auto is_usual = [&](absl::Duration time) { return time <= (1 + kSameTime) * lone; };
  int apart = 0;
  for (int round = 0; round < kMostRounds && lone >= kShortestBatch; ++round) {
    const auto weakest = std::ranges::max_element(together) - together.begin();
    const absl::Duration pause = lone * weakest / kPauses;
    const absl::Duration lag = lone / 2;
    auto follower = std::async(std::launch::async, call, pause + lag);
    const std::optional<absl::Duration> early = call(pause);
    const std::optional<absl::Duration> late = follower.get();
    if (!early || !late) return Batching::kMerges;
    const absl::Duration gap = lag + *late - *early;
    if (absl::AbsDuration(gap) < lag / 3) together[weakest] = std::min(together[weakest], *early);
    if (absl::AbsDuration(*early - lone) <= kSameTime * lone && gap >= lag * (1 - kSameTime))
      ++apart;
    lone = std::min(lone, *early);
    if (std::ranges::all_of(together, is_usual) && lone >= kShortestBatch) return Batching::kMerges;
    const auto doubts = kPauses - std::ranges::count(together, absl::InfiniteDuration());
    if (apart >= kRoundsToClear * (1 + doubts)) return Batching::kNone;
  }
  return lone < kShortestBatch ? Batching::kNone : Batching::kUnknown;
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
