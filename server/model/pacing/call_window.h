#pragma once

#include <vector>

namespace ishap::model {

// Finds how many calls the model works on at once, as Envoy's adaptive concurrency does.
//
// For example, if four calls are in flight and each takes twice its usual time, the model has two
// workers. The window is the mean of three such estimates. Occasionally we try twice as many calls.
// These trials come soon after any change, and become rarer while they find nothing.
class CallWindow {
 public:
  void SetMost(int calls);

  // Calls that may be in flight now.
  int limit() const;
  // Records a call that started with `in_flight` calls in flight, and ran at `speed` times its
  // usual speed.
  void Record(int in_flight, double speed);
  void Open() { window_ = most_; }
  void Halve();

 private:
  bool is_trying() const { return calls_until_trial_ <= 0 && window_ < most_; }
  void Settle(int window);

  // A trial starts after this many calls, which is also the factor by which that grows.
  static constexpr int kTrialBackoff = 4;

  int most_ = 1;
  int window_ = 1;
  std::vector<double> estimates_;
  int trial_interval_ = kTrialBackoff;
  int calls_until_trial_ = 1;  // The first call only measures a call's usual time.
};

}  // namespace ishap::model
