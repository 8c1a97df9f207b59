#pragma once

#include "server/engine/preflight/sample.h"
#include "server/model/reading/reading.h"

namespace ishap::engine {

// What one reading holds for all calls of a sample, one call after the other.
class Answers {
 public:
  Answers(const Sample& sample, const model::Reading& reading);

  int width() const { return reading_.predictions.width; }
  // From the first call, which has all rows.
  double At(int row, int column) const {
    return reading_.predictions.values[row * width() + column];
  }
  bool Varies(int column) const;
  bool Varies() const;

  // The largest difference between a call and its repeat.
  double noise() const { return noise_; }
  // How much each number changed from the first call when its row was sent in a different batch.
  const std::vector<double>& shifts() const { return shifts_; }
  // The largest change that floating-point arithmetic could cause in a batch of another size.
  double rounding() const { return rounding_; }
  // The widest range of any column.
  double range() const { return range_; }

  // Whether a row got the same answer in every call.
  bool is_steady() const;

 private:
  const model::Reading& reading_;
  double noise_ = 0;
  double rounding_ = 0;
  double range_ = 0;
  std::vector<double> shifts_;
};

}  // namespace ishap::engine
