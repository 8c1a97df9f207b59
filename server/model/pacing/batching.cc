#include "server/model/pacing/batching.h"

#include <algorithm>

#include "absl/time/clock.h"
#include "server/errors.h"
#include "server/model/pacing/call_controller.h"
#include "server/model/transport/transport.h"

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
// Without batching, a follower is the quickest call by chance in at most one round of six. With
// batching, it is the quickest in nearly every round, or in every second round on a machine without
// a free core. The score is a sequential test between these two rates. A round that the follower
// wins adds two points, and any other round subtracts one.
constexpr int kScoreToAccuse = 12;
constexpr int kScoreToStop = -8;
// An operator who has switched batching off should not wait long.
constexpr absl::Duration kSuspicionLasts = absl::Seconds(30);

// A follower is sent `lag` after its leader, and so joins the leader's batch if there is one. The
// control is sent equally late, but without a leader. If the worker is merely busy, the control
// saves as much time as the follower.
struct Round {
  absl::Duration lag;
  absl::Duration leader;
  absl::Duration follower;
  absl::Duration control;
};

absl::StatusOr<Round> PlayRound(const EmptyCalls& send, absl::Duration lag, bool control_first) {
  const std::vector<absl::Duration> pair{absl::ZeroDuration(), lag};
  const std::vector<absl::Duration> control{lag};
  ISHAP_ASSIGN(const auto first, send(control_first ? control : pair));
  ISHAP_ASSIGN(const auto second, send(control_first ? pair : control));
  const std::vector<absl::Duration>& pair_times = control_first ? second : first;
  const std::vector<absl::Duration>& control_times = control_first ? first : second;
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
    score += FollowerWasQuickest(rounds, index) ? 2 : -1;
  return score;
}

// Answers that come together have waited for the same thing, which could hide a batch.
bool OftenCameTogether(const std::vector<Round>& rounds) {
  const auto together = std::ranges::count_if(
      rounds, [](const Round& round) { return round.leader - round.follower > 2 * round.lag / 3; });
  return 3 * together > std::ssize(rounds);
}

// `lone` is the time of the quickest call that was sent alone, and is kept up to date.
absl::StatusOr<Batching> TestWithLag(const EmptyCalls& send, absl::Duration longest_lag,
                                     absl::Duration& lone) {
  std::vector<Round> rounds;
  while (lone >= kShortestBatch) {
    const int score = Score(rounds);
    if (score >= kScoreToAccuse) return Batching::kMerges;
    if (score <= kScoreToStop)
      return OftenCameTogether(rounds) ? Batching::kUnknown : Batching::kNone;
    if (rounds.size() / 2 == kScoreToAccuse) return Batching::kUnknown;
    // With a fixed order of calls, three replicas that take turns would always send the follower to
    // the same replica.
    const bool control_first = rounds.size() % 2 == 0;
    const absl::Duration lag = std::min(longest_lag, kMostLagPerCall * lone);
    ISHAP_ASSIGN(const Round round, PlayRound(send, lag, control_first));
    rounds.push_back(round);
    lone = std::min(lone, round.control);
  }
  return Batching::kNone;
}

absl::StatusOr<Batching> TestTimes(const EmptyCalls& send) {
  ISHAP_ASSIGN(const auto first, send({absl::ZeroDuration()}));
  absl::Duration lone = first.front();
  ISHAP_ASSIGN(const Batching found, TestWithLag(send, kShortLag, lone));
  if (found != Batching::kUnknown || kMostLagPerCall * lone < 2 * kShortLag) return found;
  // A long lag saves more time than a busy server's noise can hide. But it misses short batches, so
  // it never counts as evidence against batching.
  ISHAP_ASSIGN(const Batching second, TestWithLag(send, absl::InfiniteDuration(), lone));
  return second == Batching::kMerges ? second : Batching::kUnknown;
}

}  // namespace

absl::StatusOr<Batching> DetectBatching(const EmptyCalls& send) {
  // One call may go unanswered because the worker has stalled, so the test then starts again.
  absl::StatusOr<Batching> found = TestTimes(send);
  if (!absl::IsDeadlineExceeded(found.status())) return found;
  found = TestTimes(send);
  if (absl::IsDeadlineExceeded(found.status())) return Batching::kMerges;
  if (!found.ok() || *found != Batching::kUnknown) return found;
  return Error(reason::kModelUnavailable,
               "the model's server is too busy to tell whether it merges the calls of its callers; "
               "try again later, or state it with adaptive_batching (--adaptive-batching)");
}

absl::StatusOr<Batching> BatchingMemory::Find(
    const std::function<absl::StatusOr<Batching>()>& examine,
    const std::function<bool()>& give_up) {
  std::unique_lock lock(mutex_, std::defer_lock);
  while (!lock.try_lock_until(absl::ToChronoTime(absl::Now() + kPollInterval))) {
    if (give_up()) return absl::CancelledError("the request has ended");
  }
  if (absl::Now() < until_) return found_;
  ISHAP_ASSIGN(found_, examine());
  until_ = absl::Now() + (found_ == Batching::kNone ? kLearnedFor : kSuspicionLasts);
  return found_;
}

}  // namespace ishap::model
