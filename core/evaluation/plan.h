#pragma once

#include <cstdint>
#include <vector>

#include "absl/status/statusor.h"
#include "core/options.h"

namespace ishap::core {

// How many rows one explanation may take. The first two figures include the background.
struct Plan {
  int64_t budget = 0;   // never exceeded
  int64_t planned = 0;  // what the stages share out; a precision may take values beyond it
  // Rows beyond the background that sampled permutations take by default.
  int64_t default_effort = 0;
  // Rows of the budget that only the groups' effects may take, so that the values lose none.
  int64_t for_effects = 0;
  // The budget is smaller than the default for such a model.
  bool tight = false;

  // The explanation computes all mixed rows if they are few enough, and else fits a surrogate.
  // Otherwise it samples permutations.
  bool few_rows = false;
  // All mixed rows are computed at once if that takes no more rows than this in all.
  int64_t enumerated = 0;
  // If the surrogate misses a precision, the budget has room to sample permutations after it.
  bool may_sample = true;

  // Rows that are sent twice: at the start to measure noise, and at the end to see a change.
  int jitter_rows = 0;
  int verify_rows = 0;
};

// Fails, naming the minimum, if the budget cannot give an honest answer. `background_rows` counts
// the distinct ones.
absl::StatusOr<Plan> MakePlan(const Options& options, int features, int columns,
                              int background_rows, int padding_per_round);

// What the plan will say of `few_rows`, however many rows are spent before it is made.
bool TakesFewRows(const Options& options, int features, int background_rows);

// The model rows that a slow model gets by default, with one background row and a usual check.
int64_t SurrogateEffort(const Tuning& tuning, int64_t features, int background_rows);

// The first rows of the background's random order that a surrogate is fitted on.
int FittedBackgroundRows(int background_rows, int features);

// Under a plan for few rows, a small background's first row is always mixed with the instance by
// these masks. A caller that checks the model beforehand can send those rows and waste none.
std::vector<std::vector<uint8_t>> CheckedMasks(int features, int background_rows);

}  // namespace ishap::core
