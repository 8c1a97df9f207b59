#pragma once

#include <cstdint>

namespace ishap::core {

// The method's constants. Those that are fitted were set with `scripts/benchmark tuning`, which can
// change any that is not static. They decide where rows are spent and how features are grouped; no
// value is right or wrong because of one. A limit on time or memory stands beside the code that it
// protects.
struct Tuning {
  // The background.

  // Rows made up for the other value functions: combinations of the marginals, or copies of
  // repeated rows that are each conditioned on their own. Their error is 3% of the spread.
  int drawn_rows = 1'000;
  // Rows on which the copula is fitted, enough for correlations to 1%.
  int copula_rows = 10'000;
  // Numbers with no more values than this may be codes, and the copula keeps so many categories.
  int few_levels = 24;
  // Fitted: a cell is unusual beyond so many mean absolute deviations, as 11% of normal ones are.
  double unusual_from = 2;
  // Fitted: beside a share of 1 that is drawn evenly, the share of a sample that follows unusual
  // predictions, and the most that follows unusual cells.
  double unusual_share = 2;

  // Rows and time.

  // Fitted: the usual effort for d features is min(narrow sqrt(d), max(middle, wide d)). A narrow
  // model has every pair tested, which takes more rows per feature than group tests do.
  int64_t narrow_effort = 2'200;
  int64_t middle_effort = 12'000;
  int64_t wide_effort = 120;
  // Fitted: values with large errors may take the effort up to this.
  int64_t most_effort = 24'000;
  // Where the effort is open-ended (a precision, the paper's search), it ends here.
  static constexpr int64_t kOpenEndedRows = 2'000'000;
  // Rows per feature for the values on two background rows, the fewest that give an error. The
  // first look takes as many at least.
  static constexpr int64_t kLeastRowsPerFeature = 12;
  // The round trips of an explanation whose pairs can all be tested, and those of its values.
  static constexpr int kRoundTrips = 10;
  static constexpr int kValueRoundTrips = 2;
  // More round trips than the steps can take together.
  static constexpr int kMostRoundTrips = 64;
  // A third of the time before a deadline is held in reserve.
  static constexpr double kTimeMargin = 1.5;

  // Noise.

  // The error of arithmetic as a share of the output, allowing for sums over hundreds of trees.
  static constexpr double kDoublePrecision = 0x1p-44;
  static constexpr double kSinglePrecision = 0x1p-20;
  // Answers that span fewer steps than this are labels or votes, and not rounded.
  static constexpr int kLeastRoundingSteps = 50;
  // Rows sent twice at the start, which give the jitter to within a fifth.
  static constexpr int kJitterRows = 12;
  // Four answers make a second difference, so its noise floor is six of its standard deviations.
  static constexpr double kJitterMargin = 3;
  // The instance and one background row are sent again with each round of values. The model has
  // changed if one moves by so many noise floors, plus this share of the outputs' range: jitter can
  // depend on the batch in ways that the start did not see.
  static constexpr int kVerifyRows = 2;
  static constexpr double kChangeMargin = 8;
  static constexpr double kChangeShare = 0.01;

  // Finding pairs.

  // Fitted: the shares of the effort for each feature alone, and for finding and measuring pairs.
  double effect_share = 0.12;
  double pair_share = 0.55;
  // Fitted: each step of the search may take this share of the rows that it has left.
  double step_share = 0.25;
  // Background rows on which each feature is measured alone, and on which it is screened.
  int most_effect_rows = 100;
  int most_screened_rows = 6;
  // How often a wide model's rows that do not add up are tested again.
  int most_repairs = 5;
  // Pairs per feature that a group test passes on, and that count as strong: enough for parts of
  // seven.
  static constexpr int kPairsPerFeature = 3;
  // Fitted: the contexts in which a pair is measured at first, if it is strong, and at most.
  int first_contexts = 16;
  int strong_contexts = 64;
  int most_contexts = 400;

  // Choosing the parts.

  // Fitted: what a separated pair's mean |D| weighs beside its mean effect. Effects can cancel over
  // the background, and still decide single rows.
  double strength_weight = 1.2;
  // Fitted: what is expected of a pair counts like so many contexts.
  int prior_contexts = 12;
  // Fitted: its error allows for one more context with so many times its usual |D|.
  double rare_context = 8;
  // Fitted: the price of a pair inside a part is pair_penalty times the sum of two terms. One is
  // the features' summed mean squares, scaled to so many features, or it would rise with the
  // model's width while the pairs get weaker. The other is this multiple of the heaviest pair's
  // weight, so that features that all interact strongly still get short parts.
  double pair_penalty = 0.015;
  double features_in_price = 10;
  double heaviest_pair_in_price = 8;
  // Fitted: a group that is separate from the rest has a value that holds in every context. It pays
  // only this share of the price, if it has at most `separate_limit` of the features.
  double separate_discount = 0.1;
  double separate_limit = 2.0 / 3;
  // Fitted: a group counts as separate if its ties are at most this strong. See islands.h.
  double island_share = 0.3;
  // Fitted: a larger component's total interaction is measured, and not summed over its pairs.
  int most_summed_effects = 5;
  // Searches on redrawn terms, which give a confidence to within 0.09.
  int redraws = 32;
  // The paper's own lambda.
  static constexpr double kPaperPenalty = 0.005;
  // Gains closer than this are a tie, so that rounding cannot decide between equals.
  static constexpr double kTie = 1e-7;

  // The values.

  // Fitted: by default, rows are spent while each lowers the values' relative error by this much.
  double row_price = 5e-6;
  // Fitted: walks on a row whose gains are guessed to be 0 still scatter by this share of the
  // usual.
  double least_scatter = 0.5;
  // Second bundles of walks that a round on all background rows keeps rows for.
  int repeats = 24;
  // Fitted: the ratio of scatter to contrast over all features counts like so many of those.
  double prior_repeats = 8;
  // Without a stated precision, errors below this share of the largest value are small enough.
  static constexpr double kDefaultPrecision = 0.01;

  // Warnings.

  // Noise above this share of the largest value.
  static constexpr double kNoiseWorthTelling = 1e-3;
  // Interactions that leave this share of the output unexplained, and were not traced to pairs.
  double unexplained_worth_telling = 0.05;
  // The same, if the log-odds would leave at most half as much.
  static constexpr double kBendWorthTelling = 0.2;
};

// A share of some rows, rounded toward 0. The nudge makes 30 of 0.3 times 100.
constexpr int64_t ShareOf(int64_t rows, double share) {
  return static_cast<int64_t>(static_cast<double>(rows) * share + (rows < 0 ? -1e-9 : 1e-9));
}

}  // namespace ishap::core
