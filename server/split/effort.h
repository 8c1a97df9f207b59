#pragma once

#include <algorithm>
#include <cmath>

#include "core/tuning.h"

// Models of text and tensors are about a thousand times slower than trees, so they get fewer rows.
namespace ishap::split {

// Just above the least that the method accepts.
inline constexpr int64_t kRowsPerUnit = 2 * core::Tuning::kLeastRowsPerFeature + 1;
// Without a stated budget: the features of a column, and the words that are all taken singly.
inline constexpr int kMostUnits = 500;
inline constexpr int kMostSingleWords = 100;

// The least with which groups are found even if every feature interacts: the first look, one test
// of all pairs, and the values.
inline core::Tuning TuningFor(int64_t features, int background_rows) {
  // What shap spends, and enough to compute every combination of eight units.
  constexpr int64_t kLeastEffort = 500;
  // Two screenings of one row take 6 rows a feature, and pooled tests of all pairs at most 21.
  constexpr int64_t kLookRows = 6;
  constexpr int64_t kPooledRows = 21;
  // The rows of a background differ, so they take more effort for the same error.
  constexpr double kMostForBackground = 4;
  // Fitted on other sentences than the benchmark's. With so few rows, the values need a larger
  // share than a table's do, and the search cannot be spread over several steps.
  constexpr double kPairShare = 0.4;
  constexpr double kStepShare = 0.8;

  const int64_t pairs = std::min(features * (features + 1) / 2 + 1, kPooledRows * features);
  const int64_t effort =
      std::max(kLeastEffort, core::Tuning::kJitterRows + 2 * core::Tuning::kVerifyRows + pairs +
                                 (kLookRows + core::Tuning::kLeastRowsPerFeature) * features);
  core::Tuning tuning;
  tuning.narrow_effort = tuning.middle_effort = tuning.most_effort =
      core::ShareOf(effort, std::min(kMostForBackground, std::sqrt(background_rows)));
  tuning.wide_effort = 0;
  tuning.pair_share =
      std::max(kPairShare, static_cast<double>(pairs + 1) / static_cast<double>(effort));
  tuning.step_share = kStepShare;
  return tuning;
}

}  // namespace ishap::split
