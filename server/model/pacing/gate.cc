#include "server/model/pacing/gate.h"

#include <algorithm>

namespace ishap::model {
namespace {

constexpr absl::Duration kGatePoll = absl::Milliseconds(20);
constexpr absl::Duration kPauseAfterOverload = absl::Milliseconds(5);
constexpr absl::Duration kMemory = absl::Minutes(5);
// Calls are paced at 90% of the cap and carry at most a twentieth of it, so that no single second
// exceeds it, even if the network bunches them a little.
constexpr double kPacedShare = 0.9;
constexpr int kCallsPerSecond = 20;

bool WasAnswered(CallOutcome outcome) {
  return outcome != CallOutcome::kTimeout && outcome != CallOutcome::kCancelled;
}

}  // namespace

void Gate::SetCaps(Caps caps) {
  const MutexLock lock(mutex_);
  caps_ = caps;
  pacer_.Configure(caps.max_calls, caps.dedicated || private_);
}

void Gate::SetPrivate() {
  const MutexLock lock(mutex_);
  pacer_.Configure(caps_.max_calls, private_ = true);
}

int Gate::CallLimit() const {
  const MutexLock lock(mutex_);
  return pacer_.call_limit();
}

int64_t Gate::TakeRowLimit(int64_t waiting_rows) {
  const MutexLock lock(mutex_);
  return pacer_.TakeRowLimit(waiting_rows);
}

Caps Gate::caps() const {
  const MutexLock lock(mutex_);
  return caps_;
}

int64_t Gate::MostRowsPerCall() const {
  const int rate = caps().max_rows_per_second;
  return rate == 0 ? INT32_MAX : std::max(1, rate / kCallsPerSecond);
}

std::optional<Pacer::Flight> Gate::Enter(Flow& flow, int64_t rows,
                                         const std::function<bool()>& give_up, Pace pace) {
  const MutexLock lock(mutex_);
  const std::pair turn(std::max(flow.next_start, now_serving_), arrivals_++);
  flow.next_start = turn.first + rows;
  waiting_.insert(turn);
  bool entered = false;
  while (!entered && !give_up()) {
    const absl::Time now = now_();
    const int limit = pace == Pace::kProbe ? caps_.max_calls : pacer_.call_limit();
    const bool is_next = *waiting_.begin() == turn && pacer_.in_flight() < limit;
    entered = is_next && now >= next_call_;
    if (!entered)
      changed_.WaitFor(mutex_, is_next ? std::min(next_call_ - now, kGatePoll) : kGatePoll);
  }
  waiting_.erase(turn);
  if (!waiting_.empty()) changed_.NotifyAll();
  if (!entered) return std::nullopt;
  now_serving_ = turn.first;
  if (caps_.max_rows_per_second > 0)
    next_call_ = now_() + absl::Seconds(static_cast<double>(rows) /
                                        (kPacedShare * caps_.max_rows_per_second));
  predictions_.OnStart(now_());
  return pacer_.Start(rows, pace, now_());
}

absl::Duration Gate::Leave(const Pacer::Flight& turn, CallOutcome outcome) {
  const MutexLock lock(mutex_);
  const absl::Time now = now_();
  changed_.NotifyAll();
  predictions_.OnEnd(WasAnswered(outcome), now);
  absl::Duration pause = pacer_.End(turn, outcome == CallOutcome::kOk, now);
  if (outcome == CallOutcome::kOverloaded || outcome == CallOutcome::kTimeout) {
    pacer_.OnOverload();
    pause = kPauseAfterOverload;
  }
  next_call_ = std::max(next_call_, now + pause);
  return pause;
}

void Gate::OnQuestion() {
  const MutexLock lock(mutex_);
  questions_.OnStart(now_());
}

void Gate::OnQuestionEnd(CallOutcome outcome) {
  const MutexLock lock(mutex_);
  questions_.OnEnd(WasAnswered(outcome), now_());
}

absl::Duration Gate::SilentFor() const {
  const MutexLock lock(mutex_);
  return std::max(predictions_.Length(now_()), questions_.Length(now_()));
}

void Gate::Hold(absl::Duration duration) {
  const MutexLock lock(mutex_);
  next_call_ = std::max(next_call_, now_() + duration);
}

void Gate::Remember(const BatchLimits& limits) {
  const MutexLock lock(mutex_);
  learned_ = limits;
  learned_until_ = now_() + kMemory;
}

BatchLimits Gate::Recall(BatchLimits otherwise) const {
  const MutexLock lock(mutex_);
  if (now_() >= learned_until_) return otherwise;
  return {std::min(otherwise.rows, learned_.rows), std::min(otherwise.bytes, learned_.bytes),
          otherwise.fixed_rows, otherwise.most_fixed_rows};
}

}  // namespace ishap::model
