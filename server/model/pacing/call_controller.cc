#include "server/model/pacing/call_controller.h"

namespace ishap::model {
namespace {

// Scheduling moves a call's time by this much.
constexpr absl::Duration kTimingNoise = absl::Milliseconds(1);
// Under a cap on rows per second, a call carries at most a twentieth of it. Two such calls are left
// unused each second, so the cap holds even if the network bunches them a little.
constexpr int kCallsPerSecond = 20;

CallSize Smaller(CallSize a, CallSize b) {
  return {std::min(a.rows, b.rows), std::min(a.bytes, b.bytes)};
}

// A timeout may have been a mere stall. So twice the rows are tried if they should take only half
// of its time, or if another such timeout would cost no more than an eighth of the time so far.
void RaiseIfOnlySlow(Ceiling& ceiling, int64_t rows, absl::Duration taken) {
  if (ceiling.timeout == absl::ZeroDuration()) return;
  ceiling.answered += taken;
  // The call may have been made ready before the last raise, with half of the rows now allowed.
  const int64_t doubled = 2 * std::min(ceiling.size.rows, 2 * rows);
  if (2 * taken * doubled < ceiling.timeout * rows) {
    ceiling.size.rows = std::max(ceiling.size.rows, doubled);
  } else if (ceiling.answered > 8 * ceiling.timeout) {
    ceiling.size.rows = std::max(ceiling.size.rows, 2 * rows);
  }
}

}  // namespace

void CallController::SetCaps(Caps caps) {
  const MutexLock lock(mutex_);
  window_.SetMost(caps.max_calls);
  if (caps.dedicated && !is_dedicated()) window_.Open();
  caps_ = caps;
}

void CallController::SetPrivate() {
  const MutexLock lock(mutex_);
  if (!is_dedicated()) window_.Open();
  is_private_ = true;
}

Caps CallController::caps() const {
  const MutexLock lock(mutex_);
  return caps_;
}

int CallController::call_limit() const {
  const MutexLock lock(mutex_);
  return window_.limit();
}

int64_t CallController::FixedRows(const Flow& flow) const {
  const MutexLock lock(mutex_);
  return flow.fixed_rows;
}

CallSize CallController::Limit(const Flow& flow, CallSize stated) const {
  const MutexLock lock(mutex_);
  if (const int rate = caps_.max_rows_per_second; rate > 0)
    stated = Smaller(stated, {std::max(1, rate / kCallsPerSecond)});
  if (now_() < proven_until_) stated = Smaller(stated, proven_.size);
  return Smaller(stated, flow.suspected.size);
}

int64_t CallController::TakePacedRows(int64_t waiting_rows) {
  const MutexLock lock(mutex_);
  if (is_dedicated()) return INT32_MAX;
  // While all rows fit into one call, the call's size need not be learned.
  return waiting_rows > sizer_.rows() && sizer_.TakeSingleRow() ? 1 : sizer_.rows();
}

absl::Time CallController::NextStart(Pace pace) const {
  const MutexLock lock(mutex_);
  const int limit = pace == Pace::kProbe ? caps_.max_calls : window_.limit();
  return in_flight_ < limit ? next_start_ : absl::InfiniteFuture();
}

CallController::Flight CallController::Start(Flow& flow, int64_t rows, Pace pace) {
  const MutexLock lock(mutex_);
  if (const int rate = caps_.max_rows_per_second; rate > 0)
    next_start_ = now_() + absl::Seconds(rows * kCallsPerSecond) / rate / (kCallsPerSecond - 2);
  return {&flow, rows, now_(), ++in_flight_, pace};
}

absl::Duration CallController::End(const Flight& flight, CallOutcome outcome) {
  const MutexLock lock(mutex_);
  --in_flight_;
  const absl::Duration taken = now_() - flight.start;
  if (outcome == CallOutcome::kOverloaded || outcome == CallOutcome::kTimeout) window_.Halve();
  if (outcome == CallOutcome::kTimeout) flight.flow->last_timeout = taken + kTimingNoise;
  if (outcome != CallOutcome::kOk) return absl::ZeroDuration();
  RaiseIfOnlySlow(proven_, flight.rows, taken);
  RaiseIfOnlySlow(flight.flow->suspected, flight.rows, taken);
  const absl::Duration pause = Learn(flight, taken);
  next_start_ = std::max(next_start_, now_() + pause);
  return pause;
}

absl::Duration CallController::Learn(const Flight& flight, absl::Duration taken) {
  const bool is_probe = flight.pace == Pace::kProbe;
  const int64_t size_before = sizer_.rows();
  sizer_.Record({flight.rows, taken, flight.in_flight == 1, is_probe});
  if (is_probe) return absl::ZeroDuration();
  if (is_dedicated()) {
    // A call that waits there delays no one, and keeps the model busy between two others.
    window_.Record(flight.in_flight, 1);
    return absl::ZeroDuration();
  }
  // While the size is growing quickly, a call's usual time is unknown, so we could not tell
  // queueing from work.
  if (2 * flight.rows > size_before && sizer_.rows() > 2 * size_before) {
    window_ = CallWindow();
    window_.SetMost(caps_.max_calls);
  } else {
    window_.Record(flight.in_flight,
                   absl::FDivDuration(sizer_.Expected(flight.rows) + kTimingNoise, taken));
  }
  return flight.in_flight > 1 ? absl::ZeroDuration() : sizer_.Pause();
}

void CallController::Hold(absl::Duration duration) {
  const MutexLock lock(mutex_);
  next_start_ = std::max(next_start_, now_() + duration);
}

std::optional<Ceiling> CallController::Shrink(Flow& flow, const Failure& failure) {
  using enum Refusal::Kind;
  const auto [kind, limit] = failure.refusal;
  const auto [rows, bytes] = failure.size;
  const MutexLock lock(mutex_);
  if (kind == kFixedRows && limit != rows) {
    if (flow.fixed_rows == 0) flow.fixed_rows = limit;
    return flow.fixed_rows == limit ? std::optional(Ceiling()) : std::nullopt;
  }
  const bool is_about_size = kind == kTooSlow || kind == kTooManyRows || kind == kTooManyBytes;
  if (!is_about_size || rows == 1 || flow.fixed_rows > 0) {
    // No size helps these rows, so they may have been the cause of the failures before.
    flow.suspected = {};
    return std::nullopt;
  }
  // A call that was made before the ceiling fell says nothing new.
  if (kind == kTooSlow && rows > flow.suspected.size.rows) return flow.suspected;
  Ceiling lower;
  if (kind == kTooSlow) {
    // After a second timeout, a single row shows soonest whether the model answers at all.
    lower = {{failure.timed_out_before ? 1 : rows / 2}, flow.last_timeout};
  } else if (kind == kTooManyRows) {
    lower.size.rows = limit > 0 && limit < rows ? limit : rows / 2;
  } else {
    // A tenth is left spare, since rows differ in size.
    const bool is_told = limit > 0 && limit < failure.sent_bytes;
    lower.size.bytes = is_told ? bytes * limit / failure.sent_bytes * 9 / 10 : bytes / 2;
  }
  flow.suspected = {Smaller(flow.suspected.size, lower.size), lower.timeout};
  return lower;
}

void CallController::Confirm(const Flow& flow, Ceiling ceiling) {
  const MutexLock lock(mutex_);
  // After a mere stall, the request has returned to larger calls by now.
  if (ceiling.timeout > absl::ZeroDuration() && flow.suspected.size.rows > ceiling.size.rows)
    ceiling = {{flow.suspected.size.rows}, ceiling.timeout, flow.suspected.answered};
  if (now_() >= proven_until_) proven_ = {};
  const CallSize size = Smaller(proven_.size, ceiling.size);
  if (ceiling.size.rows < proven_.size.rows) proven_ = ceiling;
  proven_.size = size;
  proven_until_ = now_() + kLearnedFor;
}

}  // namespace ishap::model
