#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>

#include "absl/time/time.h"
#include "core/control.h"
#include "core/tuning.h"

namespace ishap::core {

// Learns what a round trip and a row cost in time, as  seconds = latency + rows * per_row.
//
// The line passes through the quickest round, and its slope comes from the totals of all rounds, so
// one stall soon stops mattering. Until rounds of different sizes have been seen, the two terms
// cannot be told apart, and most of the time counts as latency.
class LatencyModel {
 public:
  // The totals start with those of an earlier instance. Their weight halves after each round, since
  // the model may have slowed down.
  explicit LatencyModel(const Pace& earlier) : earlier_(earlier) {}

  void Record(int64_t rows, absl::Duration taken) {
    const double seconds = absl::ToDoubleSeconds(taken);
    if (rounds_++ == 0 || seconds < quickest_seconds_) {
      quickest_seconds_ = seconds;
      quickest_rows_ = static_cast<double>(rows);
    }
    recent_per_row_[rounds_ % recent_per_row_.size()] = seconds / static_cast<double>(rows);
    rows_ += static_cast<double>(rows);
    seconds_ += seconds;
  }

  // Returns the rows that can be sent within `time` in `round_trips`, leaving a margin.
  double RowsWithin(absl::Duration time, int round_trips, double least_per_row) const {
    const double usable =
        absl::ToDoubleSeconds(time) / Tuning::kTimeMargin - round_trips * Latency();
    return std::max(0.0, usable) / std::max(SecondsPerRow(), least_per_row);
  }

 private:
  double SecondsPerRow() const {
    const double weight = std::ldexp(1.0, 1 - rounds_);
    const double rounds = rounds_ + weight * earlier_.round_trips;
    const double rows = rows_ + weight * static_cast<double>(earlier_.rows);
    const double seconds = seconds_ + weight * absl::ToDoubleSeconds(earlier_.time);
    const double further_rows = rows - rounds * quickest_rows_;
    // Where smaller rounds were no quicker, the time is mostly latency.
    const double usual = further_rows > 0 ? (seconds - rounds * quickest_seconds_) / further_rows
                                          : seconds / rows / (rounds > 1 ? 10 : 1);
    // A row cannot cost more than a recent round's whole time divided by its rows. This bound
    // removes the effect of earlier stalls.
    return std::max(std::min(usual, std::ranges::min(recent_per_row_)), 1e-9);
  }
  double Latency() const {
    return std::max(0.0, quickest_seconds_ - quickest_rows_ * SecondsPerRow());
  }

  Pace earlier_;
  int rounds_ = 0;
  std::array<double, 2> recent_per_row_{INFINITY, INFINITY};
  double rows_ = 0;
  double seconds_ = 0;
  double quickest_rows_ = 0;
  double quickest_seconds_ = 0;
};

}  // namespace ishap::core
