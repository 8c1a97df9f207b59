#pragma once

#include <functional>
#include <optional>

#include "absl/time/clock.h"
#include "core/base/mutex.h"
#include "server/model/pacing/call_sizer.h"
#include "server/model/pacing/call_window.h"
#include "server/model/transport/refusal.h"
#include "server/telemetry.h"

namespace ishap::model {

// What the operator allows, across all requests.
struct Caps {
  int max_calls = 4;
  int max_rows_per_second = 0;  // 0: no cap
  bool dedicated = false;       // the model serves no one else
  // Whether the operator set max_calls. If not, a hosting platform's lower default applies.
  bool states_calls = false;
};

// What we have learned about a model is forgotten after this time, since the model may have been
// replaced.
inline constexpr absl::Duration kLearnedFor = absl::Minutes(5);

// The size of a call. The bytes are estimated, because they are needed before the call is encoded.
struct CallSize {
  int64_t rows = INT32_MAX;
  int64_t bytes = INT32_MAX;
};

// A probe has a handful of rows. It obeys the caps, but is not held back for other callers.
enum class Pace { kPaced, kProbe };

// A size that calls should not exceed, because a larger one has failed.
struct Ceiling {
  CallSize size;
  // How long the failed call ran. It is zero if the call was refused for its size.
  absl::Duration timeout;
  absl::Duration answered;  // How long the smaller calls have taken to be answered.
};

// The state that the controller keeps for one request.
struct Flow {
  Ceiling suspected;  // A limit that is not yet confirmed, and so applies only to this request.
  int64_t fixed_rows = 0;
  absl::Duration last_timeout;
  int64_t next_start = 0;  // its place in the gate's queue
};

// Decides how many rows go into a call to one model, and how many calls are in flight. That never
// changes an answer. Safe to share between threads.
//
// The model's other clients have to wait behind any call of ours. So we keep calls short, have no
// more in flight than the model can work on at once, and pause while other clients keep it busy.
//
// If a call seems too large or too slow, its request tries smaller calls. One invalid value can
// cause the same failure. So the smaller limit applies to other requests only after the same rows
// have all succeeded under it.
class CallController {
 public:
  struct Flight {
    Flow* flow;
    int64_t rows = 0;
    absl::Time start;
    int in_flight = 0;  // at its start, itself included
    Pace pace = Pace::kPaced;
  };

  // A call that has failed.
  struct Failure {
    Refusal refusal;
    CallSize size;
    int64_t sent_bytes = 0;
    bool timed_out_before = false;  // These rows have already timed out in a larger call.
  };

  explicit CallController(std::function<absl::Time()> now = absl::Now) : now_(std::move(now)) {}

  void SetCaps(Caps caps);
  // The server itself says that it serves no one else.
  void SetPrivate();
  Caps caps() const;
  int call_limit() const;
  int64_t FixedRows(const Flow& flow) const;

  // The largest call that the `stated` limits, the caps and the failures so far allow.
  CallSize Limit(const Flow& flow, CallSize stated) const;
  // Returns how many of the waiting rows the next call should take, so that it stays short.
  int64_t TakePacedRows(int64_t waiting_rows);

  // Returns when the next call may start. While the most calls are in flight, that is the infinite
  // future.
  absl::Time NextStart(Pace pace) const;
  Flight Start(Flow& flow, int64_t rows, Pace pace);
  // Returns how long the next calls are held back for the model's other callers.
  absl::Duration End(const Flight& flight, CallOutcome outcome);
  // Lets no call start for so long, as the model has asked.
  void Hold(absl::Duration duration);

  // The ceiling under which the rows should be sent again, or none if no other size can help.
  std::optional<Ceiling> Shrink(Flow& flow, const Failure& failure);
  // Reports that all rows which Shrink put under this ceiling have been answered.
  void Confirm(const Flow& flow, Ceiling ceiling);

 private:
  bool is_dedicated() const ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    return caps_.dedicated || is_private_;
  }
  absl::Duration Learn(const Flight& flight, absl::Duration taken)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  const std::function<absl::Time()> now_;
  mutable Mutex mutex_;
  Caps caps_ ABSL_GUARDED_BY(mutex_);
  bool is_private_ ABSL_GUARDED_BY(mutex_) = false;
  CallSizer sizer_ ABSL_GUARDED_BY(mutex_);
  CallWindow window_ ABSL_GUARDED_BY(mutex_);
  Ceiling proven_ ABSL_GUARDED_BY(mutex_);
  absl::Time proven_until_ ABSL_GUARDED_BY(mutex_);
  int in_flight_ ABSL_GUARDED_BY(mutex_) = 0;
  absl::Time next_start_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace ishap::model
