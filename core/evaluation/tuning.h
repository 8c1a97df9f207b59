#pragma once

#include <cstddef>
#include <cstdint>

namespace ishap::core {

// The constants of rows, time and noise. See core/tuning.h for the labels.
struct EvaluationTuning {
  // Fitted: for d features the default effort is
  //   min(base_effort + narrow_effort d, max(middle_effort, wide_effort d)).
  // Narrow models have every pair tested, which takes more rows per feature than group tests.
  int64_t base_effort = 1'000;
  int64_t narrow_effort = 600;
  int64_t middle_effort = 16'500;
  int64_t wide_effort = 165;
  // Fitted: this share more may go to values that are still rough. See StoppingRule::Reconsider.
  double reserve_share = 1.0 / 3;
  // Chosen: where the effort is open-ended (a precision, the paper's search), it ends here.
  int64_t open_ended_rows = 2'000'000;
  // Derived: four values make a contrast, so its noise floor is six of its standard deviations.
  double jitter_margin = 3;
  // Chosen: a model has changed if a row moves by so many noise floors, plus this share of the
  // outputs' range. Jitter can depend on the batch in ways that the start did not see.
  double change_margin = 8;
  double change_share = 0.01;
  // Chosen: rows sent twice at the start, which give the jitter to within a fifth.
  static constexpr int kJitterRows = 12;
  // Derived: the instance and one background row are sent again with each round of values.
  static constexpr int kVerifyRows = 2;
  // Derived: two background rows screened and walked, so that there is an error to report.
  static constexpr int64_t kLeastRowsPerFeature = 24;
  // Derived: more round trips than the steps can take together.
  static constexpr int64_t kMostRounds = 64;
  // Chosen: a third of the time before a deadline is held in reserve.
  static constexpr double kTimeMargin = 1.5;
};

}  // namespace ishap::core
