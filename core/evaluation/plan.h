#pragma once

#include <cstdint>
#include <vector>

#include "absl/status/statusor.h"
#include "core/options.h"

namespace ishap::core {

// How many rows one explanation may take. The first two figures include the background.
struct Plan {
  int64_t budget = 0;  // never exceeded
  // The rows that the stages share. Only a stated precision can take the values beyond this.
  int64_t planned = 0;
  // Rows beyond the background that sampled permutations take by default.
  int64_t default_effort = 0;
  // Rows of the budget that are reserved for measuring the groups' effects.
  int64_t for_effects = 0;
  // The budget is smaller than the default for such a model.
  bool tight = false;

  // If this is set, the explanation enumerates all mixed rows or, if they are too many, fits a
  // surrogate. If it is not set, the explanation samples permutations.
  bool few_rows = false;
  // All mixed rows are enumerated if the total is at most this number.
  int64_t enumerated = 0;
  // If the surrogate misses a precision, the budget has room to sample permutations after it.
  bool may_sample = true;

  // Rows that are sent twice: at the start to measure the output noise, and at the end to detect a
  // change of the model.
  int noise_rows = 0;
  int verify_rows = 0;
};

// Fails, naming the minimum, if the budget cannot give an honest answer. `background_rows` counts
// the distinct ones.
absl::StatusOr<Plan> MakePlan(const Options& options, int features, int columns,
                              int background_rows, int padding_per_round);

// Predicts the plan's `few_rows`, which does not depend on the rows that were spent before.
bool TakesFewRows(const Options& options, int features, int background_rows);

// The model rows that a slow model gets by default, with one background row and a usual check.
int64_t SurrogateEffort(const Tuning& tuning, int64_t features, int background_rows);

// The number of background rows on which a surrogate is fitted.
int FittedBackgroundRows(int background_rows, int features);

// Under a plan for few rows, the instance is always mixed with a small background's first row by
// these masks. A check of the model can send these very rows, so that the explanation reuses its
// answers.
std::vector<std::vector<uint8_t>> CheckedMasks(int features, int background_rows);

}  // namespace ishap::core
