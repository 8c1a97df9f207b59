#include "server/model/gate.h"

#include <algorithm>

namespace ishap::model {
namespace {

using namespace std::chrono_literals;

constexpr auto kGatePoll = 20ms;
constexpr auto kPauseAfterOverload = 5ms;
constexpr auto kMemory = 5min;
// Calls are paced at 90% of the cap and carry at most a twentieth of it, so that no single second
// exceeds it, even if the network bunches them a little.
constexpr double kPacedShare = 0.9;
constexpr int kCallsPerSecond = 20;

}  // namespace

void Gate::SetCaps(Caps caps) {
  const MutexLock lock(mutex_);
  if (window_ >= caps_.max_calls) window_ = caps.max_calls;
  window_ = std::min<double>(window_, caps.max_calls);
  caps_ = caps;
}

Caps Gate::caps() const {
  const MutexLock lock(mutex_);
  return caps_;
}

int64_t Gate::MostRowsPerCall() const {
  const int rate = caps().max_rows_per_second;
  return rate == 0 ? INT32_MAX : std::max(1, rate / kCallsPerSecond);
}

bool Gate::Enter(Flow& flow, int64_t rows, const std::function<bool()>& give_up) {
  const MutexLock lock(mutex_);
  const std::pair turn(std::max(flow.next_start, now_serving_), arrivals_++);
  flow.next_start = turn.first + rows;
  waiting_.insert(turn);
  bool entered = false;
  while (!entered && !give_up()) {
    const auto now = Clock::now();
    const bool is_next =
        *waiting_.begin() == turn && in_flight_ + 1 <= std::min<double>(window_, caps_.max_calls);
    entered = is_next && now >= next_call_;
    if (!entered)
      changed_.WaitFor(
          mutex_, absl::FromChrono(is_next ? std::min<Clock::duration>(next_call_ - now, kGatePoll)
                                           : kGatePoll));
  }
  waiting_.erase(turn);
  if (!waiting_.empty()) changed_.NotifyAll();
  if (!entered) return false;
  ++in_flight_;
  now_serving_ = turn.first;
  if (caps_.max_rows_per_second > 0) {
    const std::chrono::duration<double> share(static_cast<double>(rows) /
                                              (kPacedShare * caps_.max_rows_per_second));
    next_call_ = Clock::now() + std::chrono::duration_cast<Clock::duration>(share);
  }
  return true;
}

void Gate::Leave(bool overloaded) {
  const MutexLock lock(mutex_);
  --in_flight_;
  window_ = std::min<double>(window_, caps_.max_calls);
  window_ = overloaded ? std::max(1.0, window_ / 2) : window_ + 1 / window_;
  if (overloaded) next_call_ = std::max(next_call_, Clock::now() + kPauseAfterOverload);
  changed_.NotifyAll();
}

void Gate::Remember(const BatchLimits& limits) {
  const MutexLock lock(mutex_);
  learned_ = limits;
  learned_until_ = Clock::now() + kMemory;
}

BatchLimits Gate::Recall(BatchLimits otherwise) const {
  const MutexLock lock(mutex_);
  if (Clock::now() >= learned_until_) return otherwise;
  return {std::min(otherwise.rows, learned_.rows), std::min(otherwise.bytes, learned_.bytes),
          otherwise.fixed_rows, otherwise.most_fixed_rows};
}

}  // namespace ishap::model
