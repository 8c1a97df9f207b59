#include "server/model/pacing/gate.h"

#include "server/model/transport/transport.h"

namespace ishap::model {

std::optional<CallController::Flight> Gate::Enter(Flow& flow, int64_t rows,
                                                  const std::function<bool()>& give_up, Pace pace) {
  const MutexLock lock(mutex_);
  const std::pair turn(std::max(flow.next_start, now_serving_), arrivals_++);
  flow.next_start = turn.first + rows;
  waiting_.insert(turn);
  bool entered = false;
  while (!entered && !give_up()) {
    const absl::Duration wait =
        *waiting_.begin() == turn ? controller_.NextStart(pace) - now_() : kPollInterval;
    entered = wait <= absl::ZeroDuration();
    if (!entered) changed_.WaitFor(mutex_, std::min(wait, kPollInterval));
  }
  waiting_.erase(turn);
  if (!waiting_.empty()) changed_.NotifyAll();
  if (!entered) return std::nullopt;
  now_serving_ = turn.first;
  silences_[static_cast<size_t>(Awaited::kPrediction)].OnStart(now_());
  return controller_.Start(flow, rows, pace);
}

absl::Duration Gate::Leave(const CallController::Flight& turn, CallOutcome outcome) {
  const absl::Duration pause = controller_.End(turn, outcome);
  // This takes the lock, so no waiter is between its check and its wait afterwards.
  OnWaitEnd(Awaited::kPrediction, outcome);
  changed_.NotifyAll();
  return pause;
}

void Gate::OnWait(Awaited what) {
  const MutexLock lock(mutex_);
  silences_[static_cast<size_t>(what)].OnStart(now_());
}

void Gate::OnWaitEnd(Awaited what, CallOutcome outcome) {
  const bool answered = outcome != CallOutcome::kTimeout && outcome != CallOutcome::kCancelled;
  const MutexLock lock(mutex_);
  silences_[static_cast<size_t>(what)].OnEnd(answered, now_());
}

absl::Duration Gate::SilentFor() const {
  const MutexLock lock(mutex_);
  absl::Duration longest;
  for (const Silence& silence : silences_) longest = std::max(longest, silence.Length(now_()));
  return longest;
}

}  // namespace ishap::model
