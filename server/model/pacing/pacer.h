#pragma once

#include <map>

#include "server/model/pacing/call_cost.h"

namespace ishap::model {

// How the next rows should be cut into calls.
struct CallSizes {
  int64_t most_rows = 0;
  int64_t worthwhile_rows = 0;  // fewer are not worth a call of their own
  int calls = 1;                // in flight at once
};

// Keeps our calls from delaying a model's other callers, who wait behind any call of ours that is
// running or queued there.
//
// - Calls are sized to take about 10 ms, or a small multiple of a one-row call.
// - More are in flight only while that does not lengthen them. A call that starts beside others
//   shows this: it is late by what they had left if it had to wait for them. The limit is tried
//   upward ever more rarely, as in Envoy's adaptive concurrency.
// - When calls that run alone come back late, the model is busy with others, and we pause.
//
// It changes no answer. It reads no clock and has no lock; the gate supplies both.
class Pacer {
 public:
  // For a `dedicated` model, which serves no one else, only the calls in flight are adapted.
  void Configure(int max_calls, bool dedicated);

  CallSizes Sizes(absl::Time now) const;
  // Returns the call's number, for End.
  uint64_t Start(int64_t rows, absl::Time now);
  // Returns how long no call should start.
  absl::Duration End(uint64_t call, bool answered, absl::Time now);
  // Halves the calls in flight.
  void OnOverload(absl::Time now);
  int in_flight() const { return static_cast<int>(flights_.size()); }

 private:
  struct Flight {
    int64_t rows;
    absl::Time start;
    int level;               // the calls in flight, this one included
    absl::Duration blocked;  // until the first of the others was expected to end
  };

  void Judge(const Flight& flight, absl::Duration late, absl::Time now);
  void Retreat(int window, absl::Time now);

  int max_calls_ = 1;
  bool dedicated_ = false;
  CallCost cost_;
  std::map<uint64_t, Flight> flights_;
  uint64_t next_call_ = 0;

  int window_ = 1;   // calls in flight that were no slower for it
  int workers_ = 1;  // of those, as many as long calls have proven
  int strikes_ = 0;
  absl::Time next_trial_ = absl::InfinitePast();
  absl::Duration trial_interval_;
  double lateness_ = 0;  // a moving mean, in expected call times
};

}  // namespace ishap::model
