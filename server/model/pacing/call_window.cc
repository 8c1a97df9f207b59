#include "server/model/pacing/call_window.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace ishap::model {
namespace {

// Calls that start together may not all have to wait, so one estimate is not enough.
constexpr size_t kEstimates = 3;
// A failed trial delays others by a call, three times. This keeps that to about 1% of the time.
constexpr int kLongestTrialInterval = 512;

}  // namespace

void CallWindow::SetMost(int calls) {
  most_ = calls;
  window_ = std::min(window_, calls);
}

int CallWindow::limit() const {
  return is_trying() ? window_ + std::min(window_, most_ - window_) : window_;
}

void CallWindow::Record(int in_flight, double speed) {
  const bool tells = is_trying() ? in_flight > window_ : in_flight == window_ && window_ > 1;
  if (tells) estimates_.push_back(in_flight * std::min(speed, 1.0));
  if (estimates_.size() == kEstimates) {
    Settle(static_cast<int>(
        std::lround(std::reduce(estimates_.begin(), estimates_.end()) / kEstimates)));
  } else if (calls_until_trial_ > 0 && --calls_until_trial_ == 0) {
    estimates_.clear();
  }
}

void CallWindow::Halve() {
  calls_until_trial_ = 0;
  Settle(window_ / 2);
}

void CallWindow::Settle(int window) {
  window = std::clamp(window, 1, most_);
  estimates_.clear();
  if (window != window_) {
    trial_interval_ = kTrialBackoff;
    calls_until_trial_ = window > window_ ? 0 : trial_interval_;
  } else if (is_trying()) {
    trial_interval_ = std::min(kTrialBackoff * trial_interval_, kLongestTrialInterval);
    calls_until_trial_ = trial_interval_;
  }
  window_ = window;
}

}  // namespace ishap::model
