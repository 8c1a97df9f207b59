#pragma once

#include <cstdint>
#include <deque>

#include "absl/time/time.h"

namespace ishap::model {

// Finds the rows that make a call last about 10 ms, or 1.8 times a single row's call if that is
// longer. Other callers wait that long behind ours.
//
// Each answered call proposes the size that would have met that aim. We use the largest of the last
// four proposals, as TCP BBR does for bandwidth. A stall can only make a call slower, so up to
// three stalls in a row change nothing, and one good call undoes any more.
class CallSizer {
 public:
  struct Call {
    int64_t rows = 0;
    absl::Duration taken;
    bool was_alone = true;  // none of ours was in flight when it started
    bool is_probe = false;
  };

  void Record(const Call& call);

  int64_t rows() const;
  // What a call should take if it need not wait.
  absl::Duration Expected(int64_t rows) const;
  // How long to leave the model to others, if they have delayed all of the last calls.
  absl::Duration Pause() const;
  // Occasionally returns true. The next call should then have a single row, to measure a call's
  // overhead.
  bool TakeSingleRow();

 private:
  struct Proposal {
    int64_t rows = 0;
    absl::Duration per_row;
    absl::Duration late;
  };

  absl::Duration Overhead() const;
  absl::Duration TimeForRows() const;
  void RecordOverhead(absl::Duration taken);
  Proposal Propose(const Call& call) const;
  Proposal Best() const;

  std::deque<absl::Duration> overheads_;
  absl::Duration last_single_;  // The last single-row call's time, including any queueing.
  std::deque<Proposal> proposals_;
  int calls_until_single_ = 0;
  int slow_calls_ = 0;  // in a row
};

}  // namespace ishap::model
