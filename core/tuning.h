#pragma once

#include <cstdint>

namespace ishap::core {

// The method's constants. Those marked as fitted were set by experiment, and `scripts/benchmark
// tuning` can change any that is not static. They decide where rows are spent and how features are
// grouped; no value is right or wrong because of one. A limit on time or memory stands beside the
// code that it protects.
struct Tuning {
  // The background.

  // The rows that are generated for the marginal and observational value functions. With this many,
  // the sampling error is 3% of the outputs' spread.
  int drawn_rows = 1'000;
  // Rows on which the copula is fitted, enough for correlations to 1%.
  int copula_rows = 10'000;
  // A numeric column with at most this many values may hold category codes. The copula also keeps
  // at most this many categories of a column.
  int few_levels = 24;
  // Fitted: a cell is unusual beyond so many mean absolute deviations, as 11% of normal ones are.
  double unusual_from = 2;
  // Fitted: for each row that is sampled evenly, this many are sampled for their unusual
  // prediction, and at most this many for an unusual cell.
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
  // The fewest rows per feature with which values get a standard error, which takes two background
  // rows. TakeFirstLook needs at least as many.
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
  // Rows that are sent twice at the start. They measure the output noise to within a fifth.
  static constexpr int kNoiseRows = 12;
  // Four answers make a second difference, so its noise floor is six of its standard deviations.
  static constexpr double kNoiseMargin = 3;
  // The instance and one background row are sent again with each round of values. We conclude that
  // the model has changed if an answer moves by more than kChangeMargin noise floors plus
  // kChangeShare of the outputs' range. That share is needed because noise can depend on the batch.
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

  // Fitted: the weight of a separated pair's mean |D|, relative to its mean D. An interaction can
  // cancel over the background and still decide single rows.
  double strength_weight = 1.2;
  // Fitted: the prior for a pair's strength counts as much as this many measured contexts.
  int prior_contexts = 12;
  // Fitted: a pair's error allows for one unseen context in which |D| is this many times its usual
  // size.
  double rare_context = 8;
  // Fitted: the price of a pair inside a part is pair_penalty times the sum of two terms. The first
  // is the sum of the features' mean squared effects, scaled to features_in_price features, since
  // it would otherwise grow with the model's width. The second is heaviest_pair_in_price times the
  // weight of the heaviest pair. It keeps parts small even if all features interact strongly.
  double pair_penalty = 0.015;
  double features_in_price = 10;
  double heaviest_pair_in_price = 8;
  // Fitted: a group that interacts with no other feature has the same value in every context, so it
  // pays only separate_discount of the price. It may hold at most separate_limit of all features.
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
  // Scores that are closer than this count as equal, so that rounding cannot decide between them.
  static constexpr double kTie = 1e-7;

  // The values.

  // Fitted: by default, rows are spent while each lowers the values' relative error by this much.
  double row_price = 5e-6;
  // Fitted: even if the control variate is 0 on a row, its permutations are assumed to vary by this
  // share of the usual amount.
  double least_scatter = 0.5;
  // A round that visits all background rows gives this many of them a second antithetic set.
  int repeats = 24;
  // Fitted: a feature's ratio of variance to squared half-differences is shrunk toward the ratio of
  // all features, which counts as much as this many observations.
  double prior_repeats = 8;
  // Pictures show this many parts, so their effects are measured first.
  int shown_parts = 12;
  // Group effects may take as many rows as the default effort. Under a tight budget, they get this
  // share of the spare rows.
  double group_effect_share = 0.5;
  // A regression needs this many background rows for each slope, or the slopes are mostly noise.
  int rows_per_slope = 6;
  // Errors allow for this many outcomes that the sample did not show, as in Agresti and Coull
  // (1998).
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
  // Fitted: sampled permutations are as accurate as the largest surrogate from about
  // sampling_border / (d sqrt(B)) rows on, for d features and B background rows. Here d counts as
  // at least narrow_border.
  int64_t sampling_border = 1'500'000;
  int narrow_border = 25;
  // The preflight check never takes more rows than this, so a budget at the border always suffices
  // to sample.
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
  static constexpr int kFewNoiseRows = 3;
  // Fitted: the number of candidates from which a round's rows are chosen. Each candidate takes
  // time on every background row, so least_candidates is divided by the square root of their
  // number.
  int least_candidates = 300;
  int candidates_per_row = 3;
  // Fitted: in the last round, share_of_unions of the candidates show or hide whole parts. The
  // error of a feature's contribution then weighs contribution_weight times that of a part's value.
  double share_of_unions = 0.8;
  double contribution_weight = 0.3;

  // Training the kernel.

  // Fitted: a step that gains less log-likelihood than this is the last.
  double least_training_gain = 0.1;
  // Fitted: the prior's width and degrees of freedom for the logarithm of a feature's relevance.
  double relevance_spread = 0.8;
  double relevance_freedom = 4;
  // Fitted: the prior's width for the features' tilts together, and for the sum of their usual
  // tilts.
  double tilt_spread = 0.8;
  double usual_tilt_spread = 2;
  // Fitted: the weight of the fourth power in that prior, beside that of the second.
  double tilt_steepness = 3;
  // The prior's width for the other parameters. It is wide enough for every model that we have
  // tried.
  double parameter_spread = 4;
  // Fitted: tilts are trained only if there are this many rows for each feature.
  double rows_per_tilt = 4;

  // Reading the fit.

  // Fitted: the Gaussian process's own errors are multiplied by error_margin + features / rows.
  double error_margin = 1.2;
  // Fitted: if about n answers account for all of the fit's leave-one-out error, its variances are
  // multiplied by 1 + rare_misses / n.
  double rare_misses = 20;
  // Fitted: the number of coalitions at which a pair's interaction is read, and the share of the
  // features in a small coalition.
  int fitted_contexts = 32;
  double small_context = 0.2;
  // A pair is an edge if its interaction lies this many standard errors from 0.
  double least_evidence = 2;
  // Fitted: the bootstrap widens the pairs' errors by this factor, because another seed would also
  // train another kernel.
  double redraw_margin = 1.5;
  // Fitted: the last rows change the parts only if the new score is at most this share of the old.
  double regrouping_share = 0.7;

  // Warnings.

  // We warn if the output noise exceeds this share of the largest value.
  static constexpr double kNoiseWorthTelling = 1e-3;
  // We warn if interactions that were not traced to pairs leave this share of the output
  // unexplained.
  double unexplained_worth_telling = 0.05;
  // We suggest the logit link if single features leave this share unexplained, and would leave at
  // most half as much in log-odds.
  static constexpr double kBendWorthTelling = 0.2;
};

// A share of some rows, rounded toward 0. The small offset makes 0.3 times 100 give 30, and not 29.
constexpr int64_t ShareOf(int64_t rows, double share) {
  return static_cast<int64_t>(static_cast<double>(rows) * share + (rows < 0 ? -1e-9 : 1e-9));
}

}  // namespace ishap::core
