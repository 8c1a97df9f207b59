#include "server/model/pacing/pacer.h"

#include <algorithm>
#include <cmath>

namespace ishap::model {
namespace {

// A production call waits this long behind ours at most, or this many times its own time. Shorter
// calls would spend most of the model's time on the calls themselves.
constexpr double kCallSeconds = 0.010;
constexpr double kTimesOneRow = 1.7;
// Before anything is known, and how far beyond the largest call seen the line is trusted.
constexpr int64_t kFirstRows = 128;
constexpr double kMostGrowth = 32;
// Rows are split over more calls only where each takes twice a call's own cost, within these.
constexpr int64_t kLeastWorthwhileRows = 128;
constexpr int64_t kMostWorthwhileRows = 512;

// A model with one size of call is tried in parallel once that many have shown its time.
constexpr uint64_t kCallsBeforeTrial = 3;
// Scheduling moves a call's time by this much.
constexpr absl::Duration kTimingNoise = absl::Milliseconds(1);
// Late calls in a row that end a level which had worked. One may be bad luck.
constexpr int kStrikes = 2;
// A failed trial delays production by a call, so trials must be well under 5% of the time.
constexpr absl::Duration kFirstTrialInterval = absl::Milliseconds(500);
constexpr absl::Duration kLongestTrialInterval = absl::Seconds(30);

// Being late by half a call means that others use about a third of the model. We pause for what
// is beyond that. The mean follows about five calls, and one stall counts as three at most.
constexpr double kUsualLateness = 0.5;
constexpr double kLatenessGain = 0.2;
constexpr double kMostLateness = 3;

}  // namespace

void Pacer::Configure(int max_calls, bool dedicated) {
  max_calls_ = max_calls;
  dedicated_ = dedicated;
  window_ = std::min(window_, max_calls);
  workers_ = std::min(workers_, window_);
}

CallSizes Pacer::Sizes(absl::Time now) const {
  CallSizes sizes{kFirstRows, kMostWorthwhileRows, window_};
  // The first trial takes all, so that a distant or parallel model is at full speed at once.
  if ((cost_.has_slope() || next_call_ > kCallsBeforeTrial) && now >= next_trial_)
    sizes.calls =
        trial_interval_ == absl::ZeroDuration() ? max_calls_ : std::min(max_calls_, window_ + 1);
  if (cost_.has_slope()) {
    const double per_row = std::max(cost_.per_row(), 1e-9);
    // With several workers, one of them is free that many times as often.
    const double seconds = workers_ * std::max(kCallSeconds, kTimesOneRow * cost_.per_call());
    sizes.most_rows =
        static_cast<int64_t>(std::clamp((seconds - cost_.per_call()) / per_row, 1.0,
                                        kMostGrowth * static_cast<double>(cost_.largest_rows())));
    sizes.worthwhile_rows = static_cast<int64_t>(std::clamp<double>(
        2 * cost_.per_call() / per_row, kLeastWorthwhileRows, kMostWorthwhileRows));
  } else if (cost_.known()) {
    // A second size tells the cost of a row from that of a call.
    const bool quick = cost_.per_call() < kCallSeconds || cost_.largest_rows() < kFirstRows / 4;
    sizes.most_rows =
        quick ? std::max(kFirstRows, 4 * cost_.largest_rows()) : cost_.largest_rows() / 4;
  }
  if (dedicated_) sizes.most_rows = INT32_MAX;
  return sizes;
}

uint64_t Pacer::Start(int64_t rows, absl::Time now) {
  absl::Duration blocked = absl::InfiniteDuration();
  for (const auto& [call, other] : flights_)
    blocked = std::min(blocked, other.start + cost_.Expected(other.rows) - now);
  flights_.emplace(next_call_, Flight{rows, now, in_flight() + 1, blocked});
  return next_call_++;
}

absl::Duration Pacer::End(uint64_t call, bool answered, absl::Time now) {
  const Flight flight = flights_.extract(call).mapped();
  if (!answered) return absl::ZeroDuration();
  const absl::Duration taken = now - flight.start;
  // Far beyond the sizes seen, the line is a guess, and lateness may be its fault.
  const bool predictable = flight.rows <= 2 * cost_.largest_rows();
  if (flight.level == 1 || taken < cost_.Expected(flight.rows))
    cost_.Record(flight.rows, taken, now);
  const absl::Duration expected = cost_.Expected(flight.rows);
  if (flight.level > 1) {
    Judge(flight, taken - expected, now);
    return absl::ZeroDuration();
  }
  if (!predictable || dedicated_) return absl::ZeroDuration();
  const double late = std::clamp(
      absl::FDivDuration(taken - expected, std::max(expected, absl::Seconds(kCallSeconds))), 0.0,
      kMostLateness);
  lateness_ = std::lerp(lateness_, late, kLatenessGain);
  return std::max(0.0, lateness_ - kUsualLateness) *
         std::max(expected, absl::Seconds(kCallSeconds));
}

void Pacer::Judge(const Flight& flight, absl::Duration late, absl::Time now) {
  const bool waited = late > std::max(flight.blocked / 2, kTimingNoise);
  // If the others were nearly done, being on time shows nothing, and nor does being a little late.
  const bool telling = flight.blocked >= cost_.Expected(flight.rows) / 5;
  if (!telling && late < cost_.Expected(flight.rows) / 2) return;
  if (!waited) {
    strikes_ = 0;
    if (flight.level > window_ && telling) {
      window_ = std::min(flight.level, max_calls_);
      next_trial_ = now;
    }
    if (flight.blocked > 4 * kTimingNoise) workers_ = std::clamp(flight.level, workers_, window_);
  } else if (flight.level > window_) {
    if (now >= next_trial_) Retreat(window_, now);
  } else if (++strikes_ == kStrikes) {
    Retreat(flight.level - 1, now);
  }
}

void Pacer::OnOverload(absl::Time now) { Retreat(std::max(1, window_ / 2), now); }

void Pacer::Retreat(int window, absl::Time now) {
  if (window < window_) trial_interval_ = absl::ZeroDuration();
  window_ = window;
  workers_ = std::min(workers_, window);
  strikes_ = 0;
  trial_interval_ = std::clamp(4 * trial_interval_, kFirstTrialInterval, kLongestTrialInterval);
  next_trial_ = now + trial_interval_;
}

}  // namespace ishap::model
