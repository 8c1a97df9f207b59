#include "core/interactions/pair_estimates.h"

#include <cmath>

#include "core/evaluation/set_effects.h"

namespace ishap::core {

std::vector<FeatureProfile> ProfileFeatures(Evaluator& evaluator,
                                            std::span<const ScreenedRow> screening,
                                            int effect_rows) {
  const auto alone =
      SetEffects::Ask(evaluator, Singletons(evaluator.feature_count()), 0, effect_rows);
  const Sample sample = evaluator.baseline().background.Take(effect_rows);
  double screened_weight = 0;
  for (const ScreenedRow& seen : screening) screened_weight += sample.weights[seen.row];
  std::vector<FeatureProfile> profiles(evaluator.feature_count());
  for (int feature = 0; feature < evaluator.feature_count(); ++feature) {
    FeatureProfile& profile = profiles[feature];
    for (int row = 0; row < effect_rows; ++row)
      profile.mean_square += sample.weights[row] * std::pow(alone.At(row, feature), 2);
    double activity = 0;
    for (const ScreenedRow& seen : screening)
      activity += seen.activity[feature] * sample.weights[seen.row] / screened_weight;
    // Activity is the better guide but rests on few rows. In a many-way AND nothing gains alone.
    profile.size =
        std::sqrt(activity * std::max(std::sqrt(profile.mean_square),
                                      activity * evaluator.tuning().interactions.least_gain_share));
  }
  return profiles;
}

std::vector<PairEstimate> EstimatePairs(const PairTable& table, std::span<const int> records,
                                        std::span<const FeatureProfile> profiles,
                                        const InteractionTuning& tuning) {
  const auto size_of = [&](const PairRecord& record) {
    return profiles[record.pair.first].size * profiles[record.pair.second].size;
  };
  double sizes = 0;
  double strengths = 0;
  for (const int index : records) {
    const PairRecord& record = table.records()[index];
    if (record.count == 0) continue;
    sizes += size_of(record);
    strengths += record.Strength();
  }
  std::vector<PairEstimate> estimates;
  estimates.reserve(records.size());
  for (const int index : records) {
    const PairRecord& record = table.records()[index];
    const double count = std::max(record.count, int{record.detection != 0});
    const double trust = count / (count + tuning.prior_count);
    const double strength =
        std::lerp(sizes > 0 ? size_of(record) * strengths / sizes : 0, record.Strength(), trust);
    const double usual_variance =
        std::pow(tuning.usual_scatter * strength, 2) / (count + tuning.prior_count);
    const auto blend = [&](double error) {
      return std::sqrt(std::lerp(usual_variance, error * error, trust * trust));
    };
    estimates.push_back({trust * record.Mean(), blend(record.MeanError()), strength,
                         blend(record.StrengthError())});
  }
  return estimates;
}

}  // namespace ishap::core
