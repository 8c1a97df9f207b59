#include "server/model/pacing/batching.h"

#include <algorithm>

#include "absl/cleanup/cleanup.h"
#include "absl/time/clock.h"

namespace ishap::model {
namespace {

// MLServer needs 3 to 4 ms to refuse an empty call, so one that is back this soon has not waited
// for long enough to measure.
constexpr absl::Duration kShortestBatch = absl::Milliseconds(6);
// A call's time does not tell the batch's, since the network and the server's own work are part of
// it. This lag fits into a batch of 10 ms and any longer one.
constexpr absl::Duration kShortLag = absl::Milliseconds(8);
// The server's own work can take as long as a short batch, so a lag stays under half of a call.
constexpr double kMostLagPerCall = 0.45;
// A machine's speed drifts, so a follower is compared only with the rounds this close to its own.
constexpr size_t kNearRounds = 2;
// Without batching, chance makes a follower the quickest in one round of six at most. With it, that
// happens in nearly all, and in every second on a machine without a free core. The score is a
// sequential test between these two rates.
constexpr int kQuickestScore = 2;
constexpr int kOtherScore = -1;
constexpr int kScoreToAccuse = 12;
constexpr int kScoreToStop = -8;
constexpr size_t kMostRounds = 24;
// A request waits for the finding, so slow rounds end on less evidence. They never accuse on less.
constexpr absl::Duration kLongTest = absl::Seconds(1);
constexpr int kScoreToStopLongTest = -3;
// Each empty call leaves an error in the model's log. An operator who has switched batching off
// should not wait long, though.
constexpr absl::Duration kClearanceLasts = absl::Minutes(10);
constexpr absl::Duration kSuspicionLasts = absl::Seconds(30);
constexpr absl::Duration kExaminerPoll = absl::Milliseconds(20);

// A follower is sent `lag` after its leader. The control is sent as late, but alone: a worker that
// is busy with others spares it just as much of the wait, whereas a batch does not.
struct Round {
  absl::Duration lag;
  absl::Duration leader;
  absl::Duration follower;
  absl::Duration control;
};

std::optional<Round> PlayRound(const EmptyCalls& send, absl::Duration lag, bool control_first) {
  const std::vector<absl::Duration> pair{absl::ZeroDuration(), lag};
  const std::vector<absl::Duration> control{lag};
  const auto first = send(control_first ? control : pair);
  if (!first) return std::nullopt;
  const auto second = send(control_first ? pair : control);
  if (!second) return std::nullopt;
  const std::vector<absl::Duration>& pair_times = control_first ? *second : *first;
  const std::vector<absl::Duration>& control_times = control_first ? *first : *second;
  return Round{
      .lag = lag, .leader = pair_times[0], .follower = pair_times[1], .control = control_times[0]};
}

// Joining a batch saves the lag, less the time that the leader's answer takes the server. A small
// saving comes from finding the server awake, and one far above the lag from a quicker replica.
bool FollowerWasQuickest(const std::vector<Round>& rounds, size_t index) {
  absl::Duration lone = absl::InfiniteDuration();
  const size_t end = std::min(rounds.size(), index + kNearRounds + 1);
  for (size_t near = index - std::min(index, kNearRounds); near < end; ++near)
    lone = std::min({lone, rounds[near].leader, rounds[near].control});
  const absl::Duration lag = rounds[index].lag;
  const absl::Duration saving = lone - rounds[index].follower;
  return saving > lag / 4 && saving < lag + lag / 4;
}

int Score(const std::vector<Round>& rounds) {
  int score = 0;
  for (size_t index = 0; index < rounds.size(); ++index)
    score += FollowerWasQuickest(rounds, index) ? kQuickestScore : kOtherScore;
  return score;
}

// Answers that come together have waited for the same thing, which could hide a batch.
bool OftenCameTogether(const std::vector<Round>& rounds) {
  const auto together = std::ranges::count_if(
      rounds, [](const Round& round) { return round.leader - round.follower > 2 * round.lag / 3; });
  return 3 * together > std::ssize(rounds);
}

// `lone` is the time of the quickest call that was sent alone, and is kept up to date.
Batching TestWithLag(const EmptyCalls& send, absl::Duration longest_lag, absl::Duration& lone) {
  std::vector<Round> rounds;
  absl::Duration spent;
  while (lone >= kShortestBatch) {
    const int score = Score(rounds);
    if (score >= kScoreToAccuse) return Batching::kMerges;
    if (score <= (spent < kLongTest ? kScoreToStop : kScoreToStopLongTest))
      return OftenCameTogether(rounds) ? Batching::kUnknown : Batching::kNone;
    if (rounds.size() == kMostRounds) return Batching::kUnknown;
    // In a fixed order, three replicas that take turns would always give the follower to the same.
    const bool control_first = rounds.size() % 2 == 0;
    const absl::Duration lag = std::min(longest_lag, kMostLagPerCall * lone);
    const auto round = PlayRound(send, lag, control_first);
    if (!round) return Batching::kMerges;
    rounds.push_back(*round);
    lone = std::min(lone, round->control);
    spent += round->leader + lag + round->control;
  }
  return Batching::kNone;
}

}  // namespace

Batching DetectBatching(const EmptyCalls& send) {
  const auto first = send({absl::ZeroDuration()});
  if (!first) return Batching::kMerges;
  absl::Duration lone = first->front();
  const Batching found = TestWithLag(send, kShortLag, lone);
  if (found != Batching::kUnknown || kMostLagPerCall * lone < 2 * kShortLag) return found;
  // A long batch can save more than a busy server's times scatter. This lag misses a short one, so
  // it clears nobody.
  const bool merges = TestWithLag(send, absl::InfiniteDuration(), lone) == Batching::kMerges;
  return merges ? Batching::kMerges : Batching::kUnknown;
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
