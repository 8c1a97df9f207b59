#pragma once

#include <cstdint>

namespace ishap::core {

// The method's constants. Those marked as fitted were set by experiment, and `scripts/benchmark
// tuning` can change any that is not static. They decide where rows are spent and how features are
// grouped; no value is right or wrong because of one. A limit on time or memory stands beside the
// code that it protects.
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
  // Limit: the strongest pairs for each feature that a redrawn search keeps, for speed.
  static constexpr int kRedrawnPairsPerFeature = 5;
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
  // The pictures show so many parts, so the groups among those come first when effects are
  // measured.
  int shown_parts = 12;
  // Those effects may take the default effort again. Where rows are short, they get this share.
  double group_effect_share = 0.5;
  // With fewer background rows for each, a regression cannot tell its slopes from chance.
  int rows_per_slope = 6;
  // As many as Agresti and Coull (1998) add of an outcome that may not have been seen.
  static constexpr double kUnseenOutcomes = 2;
  // Without a stated precision, errors below this share of the largest value are small enough.
  static constexpr double kDefaultPrecision = 0.01;

  // Ranking.

  // A 95% interval reaches so many standard errors to each side.
  static constexpr double kErrorsInInterval = 1.96;
  // The first round's share of the usual effort. A smaller one could not judge its own errors well.
  double first_ranking_share = 0.25;
  // Close values may take so many times the rows of a default explanation, which halves its errors.
  int ranking_factor = 4;

  // Few rows.

  // Fitted: a slow model's default budget, which grows with the features beyond 16. A background of
  // B rows multiplies it by the square root of B, up to the last of these.
  int64_t slow_model_rows = 128;
  int64_t slow_model_rows_per_feature = 8;
  double most_for_background = 4;
  // The same for a very slow model. The first is what ContextCite spends on an answer.
  int64_t very_slow_model_rows = 64;
  int64_t very_slow_model_rows_per_feature = 2;
  // Fitted: sampled permutations match the largest fit from about  border / (d sqrt(B))  rows, for
  // d features and B background rows. Fewer features than the second count as that many.
  int64_t sampling_border = 1'500'000;
  int narrow_border = 25;
  // No check of a model takes more rows, so a budget at the border always suffices to sample.
  static constexpr int kMostCheckRows = 128;
  // Limit: a fit's time grows with the cube of its rows, and its memory with their square.
  static constexpr int64_t kMostFittedRows = 1'500;
  int most_fitted_features = 1'000;
  // The first round has at least so many mixed rows, if the budget does.
  static constexpr int64_t kLeastFittedRows = 12;
  // With the check and the background, that makes five round trips. A precision may take more.
  static constexpr int kSurrogateRounds = 3;
  static constexpr int kMostFewRoundTrips = 20;
  // The different rows that a check of the model sends. They show whether an output varies.
  static constexpr int kCheckedRows = 8;
  // Rows sent twice at the start. They only tell a noisy model from a steady one.
  static constexpr int kFewJitterRows = 3;
  // Fitted: the candidates from which a round's rows are chosen. Each takes time on every
  // background row, so the square root of those divides the first number.
  int least_candidates = 300;
  int candidates_per_row = 3;
  // Fitted: in the last round, this share of the candidates shows whole parts, and a contribution's
  // error counts this share of a value's.
  double share_of_unions = 0.8;
  double contribution_weight = 0.3;

  // Training the kernel.

  // Fitted: a step that gains less log-likelihood than this is the last.
  double least_training_gain = 0.1;
  // Fitted: the prior's width and degrees of freedom for the logarithm of a feature's relevance.
  double relevance_spread = 0.8;
  double relevance_freedom = 4;
  // Fitted: its width for the features' tilts together, and for the sum of their usual tilts.
  double tilt_spread = 0.8;
  double usual_tilt_spread = 2;
  // Fitted: the weight of the fourth power in that prior, beside that of the second.
  double tilt_steepness = 3;
  // Its width for the other parameters, which rules out nothing that has been seen.
  double parameter_spread = 4;
  // Fitted: the rows for each feature from which tilts are trained.
  double rows_per_tilt = 4;

  // Reading the fit.

  // Fitted: its own errors are multiplied by  margin + features / rows.
  double error_margin = 1.2;
  // Fitted: where as good as n answers make up all its misses, variances grow by this over n.
  double rare_misses = 20;
  // Fitted: the coalitions at which pairs are read, and the share of features in a small one.
  int fitted_contexts = 32;
  double small_context = 0.2;
  // An edge's interaction lies so many standard errors from 0, and so outside its 95% interval.
  double least_evidence = 2;
  // Fitted: another seed also trains another kernel, so its pairs differ by more than their errors.
  double redraw_margin = 1.5;
  // Fitted: the last rows change the parts only if the new score is at most this share of the old.
  double regrouping_share = 0.7;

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
