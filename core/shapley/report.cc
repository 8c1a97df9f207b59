#include "core/shapley/report.h"

#include <cmath>

namespace ishap::core {

std::vector<Part> ReportParts(Evaluator& evaluator, const Partition& partition,
                              const std::vector<std::vector<RowValue>>& by_row,
                              std::span<const SetEffects> part_effects) {
  const std::vector<Measurement> values = AggregateRows(evaluator, partition, by_row);

  const int rows = static_cast<int>(part_effects.size());
  const Sample sample = evaluator.baseline().background.Take(rows);
  const auto singles = SetEffects::Ask(evaluator, Singletons(evaluator.feature_count()), 0, rows);
  std::vector<Part> parts;
  for (int part = 0; part < std::ssize(partition); ++part) {
    // Both effects are measured against something that moves with them from row to row.
    std::vector<double> inside(rows);
    std::vector<double> shared(rows);
    for (int row = 0; row < rows; ++row) {
      inside[row] = part_effects[row].At(row, part);
      shared[row] = by_row[part][row].value - inside[row];
      for (const int feature : partition[part]) inside[row] -= singles.At(row, feature);
    }
    const Measurement interaction = MeanOverRows(sample, inside);
    const Measurement rest = MeanOverRows(sample, shared);
    parts.push_back({partition[part], values[part].value, std::sqrt(values[part].variance),
                     values[part].value - interaction.value - rest.value, interaction.value,
                     rest.value, std::sqrt(interaction.variance + rest.variance), std::nullopt});
  }
  return parts;
}

std::vector<Part> ReportScreening(const Evaluator& evaluator, const FirstLook& look) {
  const int features = evaluator.feature_count();
  std::vector<Part> parts;
  const int rows = std::min(static_cast<int>(look.screening.size()), look.effect_rows);
  std::vector by_row(features, std::vector<RowValue>(rows));
  for (int feature = 0; feature < features; ++feature) {
    for (int row = 0; row < rows; ++row)
      by_row[feature][row] = {look.screening[row].share[feature],
                              std::pow(look.screening[row].activity[feature] / 4, 2)};
  }
  const auto values = AggregateRows(evaluator, Singletons(features), by_row);
  const Sample sample = evaluator.baseline().background.Take(rows);
  for (int feature = 0; feature < features; ++feature) {
    std::vector<double> beyond_alone(rows);
    for (int row = 0; row < rows; ++row)
      beyond_alone[row] = look.screening[row].share[feature] - look.screening[row].alone[feature];
    const Measurement shared = MeanOverRows(sample, beyond_alone);
    const auto [value, variance] = values[feature];
    parts.push_back({{feature},
                     value,
                     std::sqrt(variance),
                     value - shared.value,
                     0,
                     shared.value,
                     std::sqrt(shared.variance),
                     std::nullopt});
  }
  return parts;
}

}  // namespace ishap::core
