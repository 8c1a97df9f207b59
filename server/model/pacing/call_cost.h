#pragma once

#include <array>
#include <cstdint>

#include "absl/time/time.h"

namespace ishap::model {

// What a call takes when the model is free:  seconds = per_call + rows * per_row.
//
// Other callers only ever add to a call's time, so the line goes through the quickest calls seen:
// one for each doubling of the rows. An old one gives way, so a model that has become slower is
// believed after a while.
class CallCost {
 public:
  void Record(int64_t rows, absl::Duration taken, absl::Time now);

  // Whether any call has been seen, and calls of two sizes.
  bool known() const { return largest_ > 0; }
  bool has_slope() const { return has_slope_; }
  int64_t largest_rows() const { return largest_; }
  double per_call() const { return per_call_; }
  double per_row() const { return per_row_; }
  absl::Duration Expected(int64_t rows) const {
    return absl::Seconds(per_call_ + per_row_ * static_cast<double>(rows));
  }

 private:
  struct Seen {
    double rows = 0;
    double seconds = 0;
    absl::Time when;
  };

  void Fit(absl::Time now);

  std::array<Seen, 32> quickest_{};
  int64_t largest_ = 0;
  bool has_slope_ = false;
  double per_call_ = 0;
  double per_row_ = 0;
};

}  // namespace ishap::model
