#include "core/pair_estimates.h"

#include <cmath>

#include "core/solo_values.h"

namespace ishap::core {
namespace {

// What is expected of a pair counts like this many measurements.
constexpr double kPriorCount = 16;
// The usual standard deviation of D, over the mean of |D|.
constexpr double kUsualScatter = 1.5;

}  // namespace

std::vector<FeatureProfile> ProfileFeatures(Game& game, std::span<const RowProbe> survey,
                                            int solo_rows) {
  const SoloValues solo(game, Singletons(game.feature_count()), 0, solo_rows);
  const Sample sample = game.baseline().background.Take(solo_rows);
  std::vector<FeatureProfile> profiles(game.feature_count());
  for (int feature = 0; feature < game.feature_count(); ++feature) {
    FeatureProfile& profile = profiles[feature];
    for (int row = 0; row < solo_rows; ++row)
      profile.mean_square += sample.weights[row] * std::pow(solo.At(row, feature), 2);
    double activity = 0;
    for (const RowProbe& probe : survey)
      activity += probe.activity[feature] / static_cast<double>(survey.size());
    // Activity is the better guide but rests on few rows. In a many-way AND nothing gains alone.
    profile.size = std::sqrt(activity * std::max(std::sqrt(profile.mean_square), activity / 10));
  }
  return profiles;
}

std::vector<PairEstimate> EstimatePairs(const PairTable& table, std::span<const int> records,
                                        std::span<const FeatureProfile> profiles) {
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
    const double count = std::max(record.count, int{record.witness != 0});
    const double trust = count / (count + kPriorCount);
    const double strength =
        std::lerp(sizes > 0 ? size_of(record) * strengths / sizes : 0, record.Strength(), trust);
    const double usual_variance = std::pow(kUsualScatter * strength, 2) / (count + kPriorCount);
    const auto blend = [&](double error) {
      return std::sqrt(std::lerp(usual_variance, error * error, trust * trust));
    };
    estimates.push_back({trust * record.Mean(), blend(record.MeanError()), strength,
                         blend(record.StrengthError())});
  }
  return estimates;
}

}  // namespace ishap::core
