#include "core/checkpoints.h"

#include <algorithm>

#include "core/base/status.h"

namespace ishap::core {

std::optional<StopReason> InterruptionOf(const absl::Status& status) {
  if (HasReason(status, reason::kDeadlineExceeded)) return StopReason::kDeadline;
  if (absl::IsUnavailable(status)) return StopReason::kModelUnavailable;
  return std::nullopt;
}

const Cut* Checkpoints::Advance() {
  ++checkpoint_;
  if (!recorded_ || next_recorded_ == recorded_->size()) return nullptr;
  const Cut& next = (*recorded_)[next_recorded_];
  if (next.checkpoint != checkpoint_) return nullptr;
  ++next_recorded_;
  return &next;
}

int64_t Checkpoints::Allow(int64_t wanted, int64_t in_time) {
  const Cut* cut = Advance();
  if (recorded_) in_time = cut != nullptr ? std::max<int64_t>(cut->rows, 0) : wanted;
  if (in_time >= wanted) return wanted;
  cuts_.push_back({checkpoint_, in_time});
  was_cut_ = true;
  return in_time;
}

bool Checkpoints::Prepare(bool is_deadline_near) {
  const Cut* cut = Advance();
  const bool prepares = recorded_ ? cut != nullptr : is_deadline_near;
  if (prepares) cuts_.push_back({checkpoint_});
  return prepares;
}

absl::Status Checkpoints::Attempt(absl::FunctionRef<absl::Status()> step) {
  const Cut* cut = Advance();
  absl::Status status =
      cut == nullptr ? step()
      : cut->model_unavailable
          ? absl::UnavailableError("the record says that the model stopped answering")
          : Error(reason::kDeadlineExceeded, "the record says that the deadline passed");
  const std::optional<StopReason> interruption = InterruptionOf(status);
  if (!interruption) return status;
  if (recorded_ && cut == nullptr) failure_of_replay_.Update(status);
  cuts_.push_back({checkpoint_, 0, interruption == StopReason::kModelUnavailable});
  was_cut_ = true;
  return status;
}

}  // namespace ishap::core
