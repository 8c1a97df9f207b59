#pragma once

#include <span>
#include <vector>

#include "core/interactions/pair_table.h"
#include "core/interactions/screening.h"

namespace ishap::core {

// What a feature does by itself, known before its pairs are.
struct FeatureProfile {
  double mean_square = 0;  // of its gain alone, over background rows
  // Pairs are expected to be strong in proportion to both features' sizes.
  double size = 0;
};

// Single features must be known alone on the first `effect_rows` rows.
std::vector<FeatureProfile> ProfileFeatures(Evaluator& evaluator,
                                            std::span<const ScreenedRow> screening,
                                            int effect_rows);

struct PairEstimate {
  double effect = 0;
  double effect_error = 0;
  double strength = 0;
  double strength_error = 0;
};

// Estimates for the records of one component. A few measurements of a heavy-tailed D say little,
// so each strength is pulled toward what its features' sizes suggest, each effect toward 0, and
// each error toward what is usual:
//   estimate = t * measured + (1 - t) * expected,  t = count / (count + prior_count).
// A pair that was never measured gets what is expected, and no effect.
std::vector<PairEstimate> EstimatePairs(const PairTable& table, std::span<const int> records,
                                        std::span<const FeatureProfile> profiles,
                                        const InteractionTuning& tuning);

}  // namespace ishap::core
