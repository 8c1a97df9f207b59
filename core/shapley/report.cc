#include "core/shapley/report.h"

#include <cmath>
#include <numeric>

#include "core/evaluation/set_effects.h"

namespace ishap::core {

std::vector<Effects> MeasureEffects(Evaluator& evaluator, const Partition& parts,
                                    const Round& round, int count) {
  const Sample sample = evaluator.baseline().background.Take(count);
  const Eigen::MatrixXd singles = EffectsAlone(evaluator, count).contributions;
  const auto alone = SetEffects::Ask(evaluator, parts, count);
  Eigen::MatrixXd sampled(count, evaluator.feature_count());
  for (const DrawnRow& drawn : round.rows) {
    if (drawn.row < count) sampled.row(drawn.row) = round.MeanOf(drawn);
  }
  std::vector<Effects> effects;
  std::vector<double> inside(count);
  std::vector<double> shared(count);
  for (int k = 0; k < std::ssize(parts); ++k) {
    // Both are measured against something that moves with them from row to row.
    for (int row = 0; row < count; ++row) {
      inside[row] = alone.At(row, k) - singles(row, parts[k]).sum();
      shared[row] = sampled(row, parts[k]).sum() - alone.At(row, k);
    }
    effects.push_back({sample.Mean(inside), sample.Mean(shared),
                       std::sqrt(sample.Variance(inside) + sample.Variance(shared))});
  }
  return effects;
}

std::vector<Part> ReportParts(const Grouping& grouping, const Estimate& estimate,
                              std::span<const Effects> effects) {
  std::vector<Part> parts;
  for (size_t k = 0; k < grouping.parts.size(); ++k) {
    const Estimate::Sum own = estimate.OfPart(grouping.parts[k]);
    Part& part = parts.emplace_back(Part{
        .features = grouping.parts[k],
        .value = own.value,
        .std_error = estimate.Error(own),
        .individual_effect = own.value - effects[k].interaction - effects[k].shared,
        .interaction_effect = effects[k].interaction,
        .shared_effect = effects[k].shared,
        .effect_std_error = effects[k].std_error,
    });
    if (!grouping.confidence.empty()) part.confidence = grouping.confidence[k];
    for (const int feature : part.features) {
      part.contributions.push_back(part.features.size() > 1
                                       ? estimate.OfFeature(feature)
                                       : Contribution{part.value, part.std_error});
    }
  }
  std::ranges::stable_sort(parts, std::greater(), [](const Part& p) { return std::abs(p.value); });
  Estimate::Sum rest = estimate.OfPart({});
  for (size_t place = parts.size() - 1; place > 0; --place)
    parts[place].rest_std_error = estimate.Error(rest += estimate.OfPart(parts[place].features));
  return parts;
}

}  // namespace ishap::core
