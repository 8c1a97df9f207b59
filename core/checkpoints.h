#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "core/result.h"

namespace ishap::core {

// The stop reason for a failure after which the best answer so far is given, or none.
std::optional<StopReason> InterruptionOf(const absl::Status& status);

// A checkpoint at which the clock or an outage changed the course of the work.
struct Cut {
  int64_t checkpoint = 0;
  int64_t rows = 0;  // that there was still time for
  bool model_unavailable = false;
};

// Lets an explanation that a deadline has shaped be made again, at any speed.
//
// A checkpoint is a moment at which the work consults the clock or waits for the model. All else in
// the method is deterministic. So the checkpoints are numbered, and those that cut the work are
// noted. A replay takes its cuts from those notes, and not from the clock. For one thread.
class Checkpoints {
 public:
  Checkpoints() = default;
  // For a replay.
  explicit Checkpoints(std::vector<Cut> recorded) : recorded_(std::move(recorded)) {}

  // The rows to take of those that are wanted, if the clock leaves time for so many.
  int64_t Allow(int64_t wanted, int64_t in_time);
  // Whether to prepare for a cut. That changes no result unless a cut follows.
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
