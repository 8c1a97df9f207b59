#pragma once

#include "server/model/pacing/call_sizer.h"
#include "server/model/pacing/call_window.h"

namespace ishap::model {

// A probe has a handful of rows. It obeys the caps, but does not wait for the pacer.
enum class Pace { kPaced, kProbe };

// Keeps our calls from delaying a model's other callers, who wait behind any call of ours that is
// running or queued there: calls are short, no more are in flight than the model works on at once,
// and we pause while others keep it busy.
//
// It changes no answer. It reads no clock and has no lock; the gate supplies both.
class Pacer {
 public:
  struct Flight {
    int64_t rows = 0;
    absl::Time start;
    int in_flight = 0;  // at its start, itself included
    Pace pace = Pace::kPaced;
  };

  // For a `dedicated` model, which serves no one else, only its own refusals lower the calls in
  // flight.
  void Configure(int max_calls, bool dedicated);

  int call_limit() const { return window_.limit(); }
  int in_flight() const { return in_flight_; }
  // The most rows for the call that is being made up, of so many that wait.
  int64_t TakeRowLimit(int64_t waiting_rows);

  Flight Start(int64_t rows, Pace pace, absl::Time now);
  // Returns how long no call should start.
  absl::Duration End(const Flight& flight, bool answered, absl::Time now);
  void OnOverload() { window_.Halve(); }

 private:
  CallSizer sizer_;
  CallWindow window_;
  bool dedicated_ = false;
  int in_flight_ = 0;
};

}  // namespace ishap::model
