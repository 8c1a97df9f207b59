#pragma once

#include <algorithm>
#include <cmath>

#include "core/tuning.h"

// Models of text and tensors are about a thousand times slower than trees, so they get fewer rows.
namespace ishap::split {

// Just above the least that the method needs, which for 20 words is what shap spends.
inline constexpr int64_t kRowsPerUnit = 2 * core::Tuning::kLeastRowsPerFeature + 1;
// Enough to compute every combination of eight units.
inline constexpr int64_t kLeastEffort = 500;
// Without a stated budget: the features of one instance, and the words that are all taken singly.
inline constexpr int kMostUnits = 500;
inline constexpr int kMostSingleWords = 100;

// The rows of a background differ, so more of them take more effort for the same error.
inline core::Tuning TuningFor(int features, int background_rows) {
  constexpr double kMostForBackground = 4;
  core::Tuning tuning;
  tuning.narrow_effort = tuning.middle_effort = tuning.most_effort =
      core::ShareOf(std::max(kLeastEffort, kRowsPerUnit * features),
                    std::min(kMostForBackground, std::sqrt(background_rows)));
  tuning.wide_effort = 0;
  return tuning;
}

}  // namespace ishap::split
