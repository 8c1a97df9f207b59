#pragma once

#include "absl/time/time.h"

namespace ishap::model {

// Measures how long calls have been waiting without any of them getting an answer. It is not
// thread-safe.
class Silence {
 public:
  void OnStart(absl::Time now) {
    if (IsOver(now)) since_ = now;
    ++waiting_;
  }
  // A refusal is an answer too.
  void OnEnd(bool answered, absl::Time now) {
    --waiting_;
    last_unanswered_ = answered ? absl::InfinitePast() : now;
    if (answered) since_ = now;
  }
  absl::Duration Length(absl::Time now) const {
    if (IsOver(now)) return absl::ZeroDuration();
    return (waiting_ > 0 ? now : last_unanswered_) - since_;
  }

 private:
  // Requests with short deadlines give up and come again. Waits that are at most this far apart
  // count as one.
  static constexpr absl::Duration kLongestGap = absl::Seconds(5);

  bool IsOver(absl::Time now) const {
    return waiting_ == 0 && now - last_unanswered_ > kLongestGap;
  }

  int waiting_ = 0;
  absl::Time since_;
  absl::Time last_unanswered_ = absl::InfinitePast();
};

}  // namespace ishap::model
