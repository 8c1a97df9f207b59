#include "core/evaluation/budget.h"

#include <utility>

namespace ishap::core {

Budget::Budget(const Baseline& baseline, const Control& control)
    : control_(control),
      limit_(baseline.plan.budget - baseline.plan.for_effects - baseline.plan.verify_rows),
      spent_(baseline.usage.rows),
      latency_(control.earlier),
      last_answer_(control.now()) {
  latency_.Record(baseline.pace.rows, baseline.pace.time);
}

int64_t Budget::Room() const {
  if (all_known_) return INT32_MAX;
  return limit_ - spent_;
}

int64_t Budget::Allot(int64_t wanted, int round_trips) {
  wanted = std::clamp<int64_t>(wanted, 0, std::max<int64_t>(Room(), 0));
  const absl::Time end = std::min(control_.deadline, control_.aim);
  if (all_known_ || end == absl::InfiniteFuture()) return wanted;
  const double in_time =
      latency_.RowsWithin(end - control_.now(), round_trips, own_seconds_per_row_);
  if (in_time >= static_cast<double>(wanted)) return wanted;
  hurried_ = true;
  return static_cast<int64_t>(in_time);
}

bool Budget::HasTimeFor(absl::Duration work) {
  const bool fits = control_.now() + work <= std::min(control_.deadline, control_.aim);
  hurried_ = hurried_ || !fits;
  return fits;
}

void Budget::RecordRound(int64_t rows) {
  const absl::Time now = control_.now();
  latency_.Record(rows, now - std::exchange(last_answer_, now));
}

}  // namespace ishap::core
