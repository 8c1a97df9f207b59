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
  if (all_known_) return wanted;
  const double in_time =
      end == absl::InfiniteFuture()
          ? INFINITY
          : latency_.RowsWithin(end - control_.now(), round_trips, own_seconds_per_row_);
  const int64_t allowed =
      control_.Allow(wanted, static_cast<int64_t>(std::min(in_time, static_cast<double>(wanted))));
  hurried_ = hurried_ || allowed < wanted;
  return allowed;
}

bool Budget::HasTimeFor(absl::Duration work) {
  const bool ends_in_time = control_.now() + work <= std::min(control_.deadline, control_.aim);
  const bool fits = control_.Allow(1, ends_in_time ? 1 : 0) == 1;
  hurried_ = hurried_ || !fits;
  return fits;
}

void Budget::RecordRound(int64_t rows) {
  const absl::Time now = control_.now();
  latency_.Record(rows, now - std::exchange(last_answer_, now));
}

}  // namespace ishap::core
