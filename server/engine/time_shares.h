#pragma once

#include <algorithm>

#include "core/base/mutex.h"
#include "core/control.h"

namespace ishap::engine {

// Shares the time before a deadline among the instances of a request, so that the last ones get an
// answer too. An instance may use all that the later ones will not need. Safe to share.
class TimeShares {
 public:
  // Returns the time by which an instance that starts now should end. `turns` is the number of
  // instances that its thread has left, including this one.
  absl::Time Aim(const core::Control& control, int turns) const {
    const MutexLock lock(mutex_);
    const absl::Duration left = control.deadline - control.now();
    // Until an instance has ended, the speed is estimated from small rounds, which makes the model
    // look slower than it is.
    const absl::Duration each = count_ == 0 ? left / (turns + kFirstTurnBonus)
                                            : std::min(left / turns, kMargin * needed_ / count_);
    return turns == 1 || left == absl::InfiniteDuration() ? control.deadline
                                                          : control.deadline - (turns - 1) * each;
  }

  // An instance has ended, after this share of its full effort.
  void Record(const core::Pace& pace, double share_done) {
    const MutexLock lock(mutex_);
    needed_ += pace.time / std::min(1.0, share_done);
    ++count_;
    latest_ = pace;
  }

  core::Pace latest() const {
    const MutexLock lock(mutex_);
    return latest_;
  }

 private:
  static constexpr int kFirstTurnBonus = 2;  // so the first turn may take three even shares
  static constexpr double kMargin = 1.5;     // The same margin as in each instance's own plan.

  mutable Mutex mutex_;
  absl::Duration needed_ ABSL_GUARDED_BY(mutex_);
  int count_ ABSL_GUARDED_BY(mutex_) = 0;
  core::Pace latest_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace ishap::engine
