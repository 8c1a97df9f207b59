#include "core/shapley/report.h"

#include <cmath>
#include <numeric>

#include "core/shapley/aggregate.h"
#include "core/shapley/regression.h"

namespace ishap::core {
namespace {

Part MakePart(FeatureSet features, const Aggregate& values, int index,
              const Regression& interaction, const Regression& shared) {
  const double value = values[index].value;
  const double error = std::sqrt(values.Variance(values[index]));
  return {.features = std::move(features),
          .value = value,
          .std_error = error,
          .individual_effect = value - interaction.mean() - shared.mean(),
          .interaction_effect = interaction.mean(),
          .shared_effect = shared.mean(),
          .effect_std_error = std::sqrt(interaction.Variance() + shared.Variance()),
          .contributions = {{value, error}}};
}

// The features' walks are only some of the part's, so their sum is a rougher value of it. The
// difference goes to the features in proportion to their errors, and takes as much of each
// variance with it as it took of the sum's. A feature that is exact stays as it is.
std::vector<Contribution> ShareOut(const Part& part, const Aggregate& features) {
  std::vector<Contribution> contributions;
  Aggregate::Estimate sum = features[part.features[0]];
  double errors = 0;
  for (const int feature : part.features) {
    const Aggregate::Estimate& own = features[feature];
    errors += contributions.emplace_back(Contribution{own.value, std::sqrt(features.Variance(own))})
                  .std_error;
    if (feature != part.features[0]) sum += own;
  }
  const double gained = std::max(0.0, features.Variance(sum) - part.std_error * part.std_error);
  for (Contribution& contribution : contributions) {
    const double share = errors > 0 ? contribution.std_error / errors
                                    : 1.0 / static_cast<double>(contributions.size());
    contribution.value += share * (part.value - sum.value);
    contribution.std_error = std::max(
        share * part.std_error,
        std::sqrt(std::max(0.0, std::pow(contribution.std_error, 2) - share * share * gained)));
  }
  return contributions;
}

// Also gives each part the error of its sum with all smaller ones. That of all parts is 0.
PartValues SortParts(std::vector<Part> parts, const Aggregate& values) {
  std::vector<int> order(parts.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, std::greater(), [&](int k) { return std::abs(parts[k].value); });
  Aggregate::Estimate rest = values[order.back()];
  for (size_t place = order.size() - 1; place > 0; rest += values[order[--place]])
    parts[order[place]].rest_std_error = std::sqrt(values.Variance(rest));
  PartValues sorted{.sample_disagrees = values.disagrees()};
  for (const int index : order) sorted.parts.push_back(std::move(parts[index]));
  return sorted;
}

}  // namespace

PartValues ReportParts(Evaluator& evaluator, const Grouping& grouping,
                       std::span<const RowShapley> rows, std::span<const SetEffects> part_effects) {
  const Partition& partition = grouping.parts;
  WalkTable part_walks;
  WalkTable feature_walks;
  for (const RowShapley& row : rows) {
    row.AppendParts(part_walks);
    if (row.with_features()) row.AppendFeatures(feature_walks);
  }
  const Aggregate values(evaluator, part_walks, partition,
                         Singletons(static_cast<int>(partition.size())));
  std::optional<Aggregate> features;
  if (!feature_walks.walks.empty())
    features.emplace(evaluator, feature_walks, partition, partition);

  const int count = static_cast<int>(part_effects.size());
  const Sample sample = evaluator.baseline().background.Take(count);
  const auto singles = SetEffects::Ask(evaluator, Singletons(evaluator.feature_count()), 0, count);
  std::vector<Part> parts;
  for (int index = 0; index < std::ssize(partition); ++index) {
    // Both effects are measured against something that moves with them from row to row.
    const std::vector<RowValue> by_row = values.ByRow(index);
    std::vector<double> inside(count);
    std::vector<double> shared(count);
    for (int row = 0; row < count; ++row) {
      inside[row] = part_effects[row].At(row, index);
      shared[row] = by_row[row].value - inside[row];
      for (const int feature : partition[index]) inside[row] -= singles.At(row, feature);
    }
    Part& part = parts.emplace_back(MakePart(
        partition[index], values, index, {sample, std::move(inside)}, {sample, std::move(shared)}));
    if (!grouping.confidence.empty()) part.confidence = grouping.confidence[index];
    if (part.features.size() > 1) part.contributions = ShareOut(part, *features);
  }
  return SortParts(std::move(parts), values);
}

PartValues ReportScreening(const Evaluator& evaluator, const FirstLook& look) {
  const Partition singles = Singletons(evaluator.feature_count());
  const auto rows =
      std::span(look.screening).first(std::min<size_t>(look.screening.size(), look.effect_rows));
  WalkTable table{std::vector(rows.size(), 1), std::vector<WalkSeries>(singles.size())};
  for (size_t feature = 0; feature < singles.size(); ++feature) {
    table.players[feature].exact.resize(rows.size());
    // The activity sums the differences around a cycle of steps, so it holds each twice.
    for (const ScreenedRow& row : rows)
      table.players[feature].samples.push_back({row.share[feature], row.activity[feature] / 2});
  }
  const Aggregate values(evaluator, table, singles, singles);
  const Sample sample = evaluator.baseline().background.Take(static_cast<int>(rows.size()));
  std::vector<Part> parts;
  for (int feature = 0; feature < std::ssize(singles); ++feature) {
    std::vector<double> shared;
    for (const ScreenedRow& row : rows) shared.push_back(row.share[feature] - row.alone[feature]);
    parts.push_back(MakePart({feature}, values, feature, {sample, std::vector(rows.size(), 0.0)},
                             {sample, std::move(shared)}));
  }
  return SortParts(std::move(parts), values);
}

}  // namespace ishap::core
