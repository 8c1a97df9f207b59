#pragma once

#include <cstddef>
#include <cstdint>

namespace ishap::core {

// The constants of the search for interacting pairs. See core/tuning.h for the labels.
struct InteractionTuning {
  // Fitted: shares of the effort for each feature alone, and for screening.
  double effect_share = 0.12;
  double screening_share = 0.08;
  // Chosen: background rows for those two. A usual background is measured whole.
  int most_effect_rows = 100;
  int most_screened_rows = 10;
  // Fitted: where all pairs are tested, each gets so many contexts, from this share of the rows.
  int first_look_count = 16;
  double first_look_share = 0.3;
  // Chosen: all pairs are tested if one look at each takes at most this share of the rows.
  double all_pairs_share = 0.5;
  // Chosen: active features are also tested against inactive ones if that takes at most this.
  double inactive_share = 1.0 / 16;
  // Fitted: the share of the rows for the first group tests.
  double group_test_share = 0.25;
  // Chosen: contexts per round of group tests, a dozen of each kind of mask.
  int most_group_contexts = 36;
  // Chosen: the most of the rows that one check of additivity may take.
  double check_share = 0.5;
  // Fitted: how often rows that fail the check are tested again. Round trips are dear, so a narrow
  // model gets a second repair only above `worth_repair` of unexplained effect.
  int narrow_repairs = 2;
  int wide_repairs = 5;
  double worth_repair = 0.1;
  // Fitted: the share of the rows for a repair, and for one that is hardly worth it.
  double repair_share = 1.0 / 3;
  double slight_repair_share = 1.0 / 8;
  // Fitted: the share of a repair's rows for screening; group tests get the rest.
  double repair_screening_share = 1.0 / 3;
  // Chosen: rows screened in a repair. Few rows are screened more than once, in other orders.
  int least_repair_rows = 4;
  int most_repair_rows = 12;
  // Chosen: the background rows on which pairs are measured.
  int most_context_rows = 256;
  // Fitted: random masks stand for far more contexts than the empty and the full one do.
  double random_mask_weight = 1.5;
  // Fitted: what is expected of a pair counts like this many measurements.
  double prior_count = 16;
  // Fitted: the usual standard deviation of D, over the mean of |D|.
  double usual_scatter = 1.5;
  // Chosen: a feature's gain counts as this share of its activity at least. In a many-way AND
  // nothing gains alone.
  double least_gain_share = 0.1;
  // Chosen: pairs per feature that a group test may pass on, enough for parts of seven.
  static constexpr int64_t kCandidatesPerSuspect = 3;
  // Derived: the round trips that usually follow, for which a deadline must leave time.
  static constexpr int kRoundTripsAhead = 10;
  // Limit: Welch's test keeps sums for every pair, and so many samples at a time.
  static constexpr int kMaxWelchFeatures = 1'500;
  static constexpr int kWelchSamplesPerRound = 50'000;
};

}  // namespace ishap::core
