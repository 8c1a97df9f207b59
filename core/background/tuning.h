#pragma once

#include <cstddef>
#include <cstdint>

namespace ishap::core {

// The constants of the background. See core/tuning.h for the labels.
struct BackgroundTuning {
  // Chosen: copies of repeated rows kept in all, so that each draws on its own under conditioning.
  int most_copies = 2'000;
  // Chosen: rows that stand for the product of marginals. Their own error is 3% of the spread.
  int marginal_rows = 1'000;
  // Chosen: rows on which the copula is fitted, enough for correlations to 1%.
  int copula_rows = 10'000;
  // Chosen: rarer categories count as "none of these".
  int copula_levels = 24;
  // Chosen: a number with no more values than this is a category.
  int few_numbers = 4;
  // Fitted: a value is unusual beyond this many mean absolute deviations, which 5% of normal ones
  // are, and a category if it is this many times rarer than an even share.
  double unusual_from = 2.5;
  // Fitted: the sample follows the predictions and the columns with at most these shares, beside
  // a share of 1 that is drawn evenly.
  double prediction_share = 1;
  double column_share = 1.5;
  // Chosen: a column of numbers with no more values than this is also looked at as categories.
  int most_coded_values = 32;
  // Derived: a variance needs this many rows that could have been left out.
  static constexpr int kLeastUncertainRows = 8;
  // Limit: categories that are counted per column. More mean an identifier, where none is rare.
  static constexpr size_t kMaxCountedLevels = 1'024;
  // Derived: indicators add up to one, so the covariance needs this share on its diagonal.
  static constexpr double kRidge = 1e-6;
  // Limit: each mask costs a factorisation of this size.
  static constexpr int kMaxCopulaDimensions = 256;
  // Limit: 32 MiB of the model's answers to the background.
  static constexpr size_t kMaxStoredPredictions = size_t{1} << 22;
};

}  // namespace ishap::core
