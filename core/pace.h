#pragma once

#include <algorithm>
#include <cstdint>

#include "absl/time/time.h"

namespace ishap::core {

// Learns what a round trip and a row cost in time, to plan for a deadline.
class Pace {
 public:
  void Record(int64_t rows, absl::Duration taken) {
    const double seconds = absl::ToDoubleSeconds(taken);
    if (rounds_++ == 0 || seconds < quickest_seconds_) {
      quickest_seconds_ = seconds;
      quickest_rows_ = static_cast<double>(rows);
    }
    rows_ += static_cast<double>(rows);
    seconds_ += seconds;
  }

  // The rows that fit into `time` if they take `round_trips`, with a third held in reserve.
  double RowsWithin(absl::Duration time, int round_trips) const {
    const double further_rows = rows_ - rounds_ * quickest_rows_;
    const double per_row = further_rows > 0
                               ? (seconds_ - rounds_ * quickest_seconds_) / further_rows
                               : seconds_ / rows_;
    const double latency = std::max(0.0, quickest_seconds_ - quickest_rows_ * per_row);
    const double usable = absl::ToDoubleSeconds(time) / 1.5 - round_trips * latency;
    return std::max(0.0, usable) / std::max(per_row, 1e-9);
  }

 private:
  int rounds_ = 0;
  double rows_ = 0;
  double seconds_ = 0;
  double quickest_rows_ = 0;
  double quickest_seconds_ = 0;
};

}  // namespace ishap::core
