#pragma once

#include <span>

#include "core/shapley/estimate.h"

namespace ishap::core {

// Forecasts are rough, so a round gets twice the rows that should reach a precision.
inline constexpr double kOvershoot = 2;

// How the values' error, as a share of their size, is expected to fall with their model rows n:
// as  scatter / sqrt(n),  or as  unseen / n  where the walks agree.
struct Forecast {
  double scatter = 0;
  double unseen = 0;

  // For background rows that will be sampled as the pilot's were.
  static Forecast FromPilot(const Partition& parts, const Round& pilot, const Estimate& estimate);
  // For walks on every background row, where only their own error is left.
  static Forecast FromScreening(const Round& screening, const Estimate& estimate);
};

// The model rows for the values. A stated budget is used up. Otherwise it is the n that minimises
// error + price * n,  so that easy explanations stop early and hard ones go on. That gives many
// explanations the least mean error for the rows that they take together. It is less if less
// reaches the precision.
int64_t RowsWanted(const Evaluator& evaluator, const Forecast& forecast);

// The parts have so many times the error that the precision or the ranking allows.
double Miss(const Options& options, std::span<const Part> parts);

// For another round, after one of so many rows had that miss.
int64_t RowsToMakeUp(const Evaluator& evaluator, int64_t rows, double miss);

// The largest error of a part, as a share of the largest value.
double RelativeError(std::span<const Part> parts);

}  // namespace ishap::core
