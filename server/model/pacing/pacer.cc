#include "server/model/pacing/pacer.h"

namespace ishap::model {
namespace {

// Scheduling moves a call's time by this much.
constexpr absl::Duration kTimingNoise = absl::Milliseconds(1);

}  // namespace

void Pacer::Configure(int max_calls, bool dedicated) {
  window_.SetMost(max_calls);
  if (dedicated && !dedicated_) window_.Open();
  dedicated_ = dedicated;
}

int64_t Pacer::TakeRowLimit(int64_t waiting_rows) {
  if (dedicated_) return INT32_MAX;
  // While all rows fit in one call, there is nothing to learn for.
  return waiting_rows > sizer_.rows() && sizer_.TakeSingleRow() ? 1 : sizer_.rows();
}

Pacer::Flight Pacer::Start(int64_t rows, Pace pace, absl::Time now) {
  return {rows, now, ++in_flight_, pace};
}

absl::Duration Pacer::End(const Flight& flight, bool answered, absl::Time now) {
  --in_flight_;
  if (!answered) return absl::ZeroDuration();
  const absl::Duration taken = now - flight.start;
  const bool is_probe = flight.pace == Pace::kProbe;
  const int64_t size_before = sizer_.rows();
  sizer_.Record({flight.rows, taken, flight.in_flight == 1, is_probe});
  if (is_probe) return absl::ZeroDuration();
  if (dedicated_) {
    // A call that waits there delays no one, and keeps the model busy between two others.
    window_.Record(flight.in_flight, 1);
    return absl::ZeroDuration();
  }
  // While the size leaps, a call's usual time is not known, and waiting would be taken for work.
  if (2 * flight.rows > size_before && sizer_.rows() > 2 * size_before) {
    window_.Restart();
  } else {
    window_.Record(flight.in_flight,
                   absl::FDivDuration(sizer_.Expected(flight.rows) + kTimingNoise, taken));
  }
  return flight.in_flight > 1 ? absl::ZeroDuration() : sizer_.Pause();
}

}  // namespace ishap::model
