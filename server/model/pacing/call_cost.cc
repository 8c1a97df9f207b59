#include "server/model/pacing/call_cost.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <vector>

namespace ishap::model {
namespace {

// Long enough to outlast a burst of production traffic.
constexpr absl::Duration kQuickestLasts = absl::Seconds(10);

}  // namespace

void CallCost::Record(int64_t rows, absl::Duration taken, absl::Time now) {
  const Seen call{static_cast<double>(rows), absl::ToDoubleSeconds(taken), now};
  Seen& kept = quickest_[std::bit_width(static_cast<uint32_t>(rows)) - 1];
  const auto beyond_rows = [&](const Seen& seen) { return seen.seconds - per_row_ * seen.rows; };
  if (kept.rows == 0 || now - kept.when > kQuickestLasts || beyond_rows(call) <= beyond_rows(kept))
    kept = call;
  largest_ = std::max(largest_, rows);
  Fit(now);
}

void CallCost::Fit(absl::Time now) {
  std::vector<Seen> calls;
  for (const Seen& seen : quickest_) {
    // The smallest stays, since there may be no later call of its size.
    if (seen.rows > 0 && (calls.empty() || now - seen.when <= 2 * kQuickestLasts))
      calls.push_back(seen);
  }
  // The slope runs from the quickest small call to the most favourable large one.
  const double top = calls.back().rows;
  const Seen* small = nullptr;
  for (const Seen& seen : calls) {
    if (2 * seen.rows <= top && (small == nullptr || seen.seconds < small->seconds)) small = &seen;
  }
  has_slope_ |= small != nullptr;
  if (small != nullptr) per_row_ = INFINITY;
  for (const Seen& seen : calls) {
    if (small != nullptr && seen.rows >= std::max(2 * small->rows, top / 4))
      per_row_ = std::min(per_row_,
                          std::max(0.0, seen.seconds - small->seconds) / (seen.rows - small->rows));
  }
  per_call_ = INFINITY;
  for (const Seen& seen : calls)
    per_call_ = std::min(per_call_, std::max(0.0, seen.seconds - per_row_ * seen.rows));
}

}  // namespace ishap::model
