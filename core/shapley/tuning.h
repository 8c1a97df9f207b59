#pragma once

#include <cstddef>
#include <cstdint>

namespace ishap::core {

// The constants of the values. See core/tuning.h for the labels.
struct ShapleyTuning {
  // Chosen: without a budget or a precision in the request, values this precise are good enough.
  double default_precision = 0.01;
  // Chosen: values with larger errors than this get the reserve, if more parts than this interact.
  // Their orders are what is hard to sample; a wide but sparse model would gain little.
  double rough_precision = 0.03;
  int many_parts = 10;
  // Fitted: background rows in the first round, and if a precision may end the work early.
  int first_rows = 128;
  int first_rows_for_precision = 32;
  // Fitted: the share of the first round's rest for further walks, and for a tiny background.
  double first_walk_share = 1.0 / 8;
  double tiny_background_walk_share = 0.25;
  // Fitted: the share of a round for new rows while the walks' own error is still unknown.
  double new_row_share = 0.85;
  // Chosen: an error is trusted to end the work once it rests on this many repeated walk pairs.
  int trusted_repeats = 24;
  // Fitted: contributions need the features inside parts walked too. That is done on as many
  // background rows as this share of the rows pays for, and there in every so many walk pairs.
  double contribution_share = 0.3;
  int contribution_period = 2;
  // Fitted: how much a contribution's variance counts beside a part's, when walks are allotted.
  double contribution_weight = 0.5;
  // Chosen: by default, contributions may have this many times the parts' error.
  double contribution_slack = 2;
  // Chosen: the sample disagrees with the known total if it is off by more standard errors, or
  // if its predictions have less variance than all by more than this factor.
  double most_disagreement = 4;
  // Chosen: what the sample never showed is taken to be as large as this share of a usual row's
  // value, on one row in as many as the sample has.
  double unseen_share = 0.5;
  // Fitted: or as this multiple of the share that one row has in any player's error.
  double unseen_outlier_share = 1;
  // Chosen: or as this share of the player's largest value on any row, for one row that was left
  // out. Such a row is then a miss of four standard errors at most.
  double unseen_row_share = 0.25;
  // Fitted: one walk pair can look smooth by chance, so this is added to each row's relative gap.
  double least_gap = 0.2;
  // Fitted: the usual gap counts like so many of a row's own walk pairs.
  double gap_prior = 1;
  // Fitted: a part's own rate of scatter counts half once so many rows have shown it.
  double rows_to_trust_a_rate = 5;
  // Chosen: errors fall with the square root of the rows, and a round aims this far beyond that.
  double overshoot = 1.2;
  // Chosen: a round adds between these multiples of the rows so far, if a precision is asked.
  double least_growth = 0.5;
  double most_growth = 8;
  // Chosen: a smaller rest, over the rows so far, is not worth a round trip; less with a precision.
  double worthwhile_rest = 0.25;
  double worthwhile_rest_for_precision = 0.05;
  // Chosen: the usual rule of thumb for a regression.
  int rows_per_regressor = 15;
  // Chosen: a column whose sample mean is off by more standard errors has outliers that the sample
  // missed, and a line through the sample says nothing about them.
  double most_leverage = 4;
  // Chosen: more jitter than this share of the largest value gets a warning.
  double jitter_worth_telling = 1e-3;
  // Derived: a row cannot count as fitted by itself alone.
  static constexpr double kMaxLeverage = 0.9;
  // Limit: rounds of values.
  static constexpr int kMaxRounds = 12;
  // Limit: rows times features, of which each takes about 100 bytes.
  static constexpr int64_t kMaxRowValues = 500'000;
  // Limit: players whose coalitions are all listed.
  static constexpr size_t kMaxEnumerated = 16;
};

}  // namespace ishap::core
