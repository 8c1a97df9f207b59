#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "core/result.h"

namespace ishap::core {

// After some failures, such as a deadline, we still return the best explanation so far. This gives
// the stop reason for such a failure, and nothing for any other.
std::optional<StopReason> InterruptionOf(const absl::Status& status);

// A checkpoint at which a deadline or an outage of the model changed what was computed.
struct Cut {
  int64_t checkpoint = 0;
  int64_t rows = 0;  // The rows for which there was still time.
  bool model_unavailable = false;
};

// Makes an explanation reproducible even if a deadline affected it.
//
// A checkpoint is a moment at which the method reads the clock or waits for the model. Everything
// else in the method is deterministic. So we number the checkpoints, and record a Cut wherever one
// changed the work. A replay applies the recorded cuts and ignores the clock. This class is not
// thread-safe.
class Checkpoints {
 public:
  Checkpoints() = default;
  // Replays the recorded cuts.
  explicit Checkpoints(std::vector<Cut> recorded) : recorded_(std::move(recorded)) {}

  // Returns how many of the `wanted` rows to send, if the clock leaves time for `in_time` rows.
  int64_t Allow(int64_t wanted, int64_t in_time);
  // Returns whether to prepare for an early stop. Preparing changes no result unless the stop
  // really comes.
  bool Prepare(bool is_deadline_near);
  // Runs a step that a deadline or an outage may end.
  absl::Status Attempt(absl::FunctionRef<absl::Status()> step);

  // Empty if the result is the one that no deadline would have given.
  std::vector<Cut> cuts() const { return was_cut_ ? cuts_ : std::vector<Cut>(); }
  // Not OK if a replay has met a deadline or an outage of its own. Its result is then worthless.
  const absl::Status& failure_of_replay() const { return failure_of_replay_; }

 private:
  // Moves on to the next checkpoint, and gives its recorded cut if it has one.
  const Cut* Advance();

  std::optional<std::vector<Cut>> recorded_;
  size_t next_recorded_ = 0;
  int64_t checkpoint_ = 0;
  std::vector<Cut> cuts_;
  bool was_cut_ = false;
  absl::Status failure_of_replay_;
};

}  // namespace ishap::core
