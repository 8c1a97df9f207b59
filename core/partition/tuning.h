#pragma once

#include <cstddef>
#include <cstdint>

namespace ishap::core {

// The constants of the search for the partition. See core/tuning.h for the labels.
struct PartitionTuning {
  // Fitted: the share of the effort for finding and measuring pairs.
  double pair_share = 0.55;
  // Fitted: the default price of a pair inside a part.
  double pair_penalty = 0.015;
  // Fitted: that price follows the summed mean squares of so many features at most, or it would
  // rise with the model's width while the pairs get weaker.
  double features_in_scale = 10;
  // Fitted: the weight of a separated pair's mean |D|, beside its mean effect. Effects can cancel
  // over the background, and still decide single rows.
  double strength_weight = 1;
  // Fitted: the weight of the total interaction that is left between parts.
  double fit_weight = 1;
  // Fitted: a pair also costs this share of what its component's heaviest pairs weigh, so that a
  // few features that all interact strongly still get short parts.
  double density_penalty = 0.06;
  int pairs_in_density = 3;

  // Chosen: the whole game is computed if it fits the budget and has at most so many features.
  int most_whole_game_features = 8;
  // Chosen: the log-odds are suggested if single features leave this share of the output
  // unexplained, and at most half as much of the log-odds.
  double bend_worth_telling = 0.2;
  // Fitted: a component kept whole has a value that holds in every context, so it pays only this
  // share of the price, if it has at most `whole_limit` of the features.
  double whole_discount = 0.1;
  double whole_limit = 2.0 / 3;
  // Fitted: an island of a larger component gets that discount too. See islands.h.
  double island_share = 0.3;
  // Chosen: up to this size, every pair of a component is measured.
  int most_fully_tracked = 12;
  // Fitted: beyond this size, the total interaction is measured by up to `splits` random splits,
  // from this share of the rows, and not summed over pairs.
  int most_summed_effects = 5;
  int splits = 600;
  double split_share = 0.3;
  // Chosen: searches on redrawn terms, to find close calls and for the confidence.
  int close_call_draws = 16;
  int confidence_draws = 32;
  // Chosen: those searches keep so many of the strongest pairs per feature, for speed.
  int redrawn_pairs_per_feature = 5;
  // Fitted: a pair inside a part is measured this often even if it looks certain, since D has heavy
  // tails.
  int least_count_inside = 64;
  // Chosen: more unexplained interaction than this gets a warning.
  double unexplained_worth_telling = 0.05;
  // The paper's own lambda.
  double paper_penalty = 0.005;
  // Chosen: background rows per v(S) in the paper's search under the paired method.
  int skip_test_value_rows = 100;
  // Derived: gains closer than this are a tie, so that rounding cannot decide between equals.
  static constexpr double kTie = 1e-7;
  // Limit: rounds of merging and moving in greedy search, which usually ends after two.
  static constexpr int kMaxSweeps = 8;
  // Limit: without a test, every pair is a candidate.
  static constexpr int kMaxUntestedFeatures = 300;
  // Limit: some seconds of exact search.
  static constexpr int64_t kMaxExactSteps = 1'000'000'000;
  // Derived: the usual round trips of a whole explanation, and of its values.
  static constexpr int kRoundTripsAhead = 9;
  static constexpr int kValueRoundTrips = 4;
  // Derived: rows that must be left for the values, two background rows at their worst.
  static constexpr int64_t kValueRowsPerFeature = 8;
};

}  // namespace ishap::core
