#pragma once

#include <algorithm>
#include <cstdint>

#include "absl/time/time.h"

namespace ishap::model {

// The rows that fit into a server's own time limit, such as Azure ML's 5 seconds. A timeout halves
// them. It may have been a mere stall, so they double again once such a call has ample time left.
class TimeLimit {
 public:
  int64_t rows() const { return rows_; }

  void OnTimeout(int64_t rows, absl::Duration taken) {
    rows_ = std::min(rows_, rows / 2);
    limit_ = taken;
  }
  void OnAnswer(int64_t rows, absl::Duration taken) {
    // Twice the rows would still take only half the time.
    if (rows == rows_ && 4 * taken < limit_) rows_ *= 2;
  }

 private:
  int64_t rows_ = INT32_MAX;
  absl::Duration limit_;
};

}  // namespace ishap::model
