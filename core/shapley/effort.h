#pragma once

#include <span>

#include "core/shapley/estimate.h"

namespace ishap::core {

// Forecasts are rough, so a round gets twice the rows that should reach a precision.
inline constexpr double kOvershoot = 2;

// Forecasts the values' relative error with n model rows. It is scatter / sqrt(n), or unseen / n if
// all permutations so far have agreed.
struct Forecast {
  double scatter = 0;
  double unseen = 0;

  // Use this if the background will be sampled, as it was in the pilot round.
  static Forecast FromPilot(const Partition& parts, const Round& pilot, const Estimate& estimate);
  // Use this if every background row will be visited, so that only the permutations add error.
  static Forecast FromScreening(const Round& screening, const Estimate& estimate);
};

// Returns the model rows to spend on the values. A stated budget is used up. Otherwise it is the n
// that minimises error + price * n, so easy explanations stop early and hard ones go on. Across
// many explanations, that gives the least mean error for the rows spent. It returns fewer if fewer
// reach the precision.
int64_t RowsWanted(const Evaluator& evaluator, const Forecast& forecast);

// The ratio of the parts' error to the error that the precision or the ranking allows.
double Miss(const Options& options, std::span<const Part> parts);

// Returns the rows for the next round, after a round of `rows` rows has ended with that ratio.
int64_t RowsToMakeUp(const Evaluator& evaluator, int64_t rows, double miss);

// The largest error of a part, as a share of the largest value.
double RelativeError(std::span<const Part> parts);

}  // namespace ishap::core
