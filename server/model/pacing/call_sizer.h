#pragma once

#include <cstdint>
#include <deque>

#include "absl/time/time.h"

namespace ishap::model {

// Finds the rows that make a call last about 10 ms, or 1.8 times a single row's call if that is
// longer. Other callers wait that long behind ours.
//
// Each answered call proposes the size that would have met that aim, and the largest of the last
// four proposals holds, as with the bandwidth in TCP BBR. A stall only ever makes a call slower, so
// up to three in a row change nothing, and the first good call after more undoes them.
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
  // True now and then, when the next call should have one row to show the cost of a call itself.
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
  absl::Duration last_single_;  // with whatever it had to wait for
  std::deque<Proposal> proposals_;
  int calls_until_single_ = 0;
  int slow_calls_ = 0;  // in a row
};

}  // namespace ishap::model
