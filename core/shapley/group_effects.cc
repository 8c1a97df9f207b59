#include "core/shapley/group_effects.h"

#include <Eigen/Cholesky>
#include <cmath>

#include "core/evaluation/set_effects.h"

namespace ishap::core {
namespace {

// The group, and then each of its features.
Partition SetsOf(const FeatureSet& group) {
  Partition sets{group};
  for (const int feature : group) sets.push_back({feature});
  return sets;
}

}  // namespace

GroupEffects::GroupEffects(Evaluator& evaluator, const Partition& parts, int known_rows)
    : evaluator_(evaluator),
      control_(evaluator, parts, GainsAlone(evaluator, known_rows)),
      known_rows_(known_rows) {
  for (const FeatureSet& part : parts) {
    if (part.size() > 1) groups_.push_back({part, known_rows, known_rows});
  }
}

// This is a regression estimator. Its two covariates are known on every background row: the control
// variate's guess at the features' gains, and the model's answer.
std::pair<GroupEffects::Mean, GroupEffects::Mean> GroupEffects::Measure(const Group& group) const {
  const Sample sample = evaluator_.baseline().background.Take(group.rows);
  const auto alone = SetEffects::Ask(evaluator_, SetsOf(group.features), group.rows);
  const double mean_guess = control_.Mean()(group.features).sum();
  Eigen::MatrixX2d effects = Eigen::MatrixX2d::Zero(group.rows, 2);
  Eigen::MatrixX2d offsets(group.rows, 2);
  for (int row = 0; row < group.rows; ++row) {
    effects(row, 0) = alone.At(row, 0);
    for (int k = 1; k <= std::ssize(group.features); ++k) effects(row, 1) += alone.At(row, k);
    const double answer = evaluator_.background_value(row);
    const double guess = control_.Completed(control_.LinesAt(row), answer)(group.features).sum();
    offsets.row(row) << guess - mean_guess, answer - evaluator_.base();
  }
  if (group.rows < evaluator_.row_count() &&
      group.rows >= evaluator_.tuning().least_regression_rows) {
    const Eigen::Map<const Eigen::VectorXd> weights(sample.weights.data(), group.rows);
    const Eigen::MatrixX2d centred = offsets.rowwise() - weights.transpose().lazyProduct(offsets);
    const Eigen::MatrixX2d weighted = weights.asDiagonal() * centred;
    Eigen::Matrix2d normal = weighted.transpose().lazyProduct(centred);
    normal.diagonal() *= 1 + Tuning::kSinglePrecision;
    effects -= offsets.lazyProduct(
        normal.ldlt().solve(Eigen::Matrix2d(weighted.transpose().lazyProduct(effects))).eval());
  }
  const auto mean_of = [&](int column) {
    const std::span by_row(effects.col(column).data(), group.rows);
    return Mean{sample.Mean(by_row), sample.Variance(by_row)};
  };
  return {mean_of(0), mean_of(1)};
}

// A sample of n among N rows has a variance in proportion to 1 / n - 1 / N.
int GroupEffects::RowsFor(const Group& group, double std_error) const {
  if (std_error == 0) return evaluator_.row_count();
  const double variance = Measure(group).second.variance;
  if (variance <= std_error * std_error) return group.rows;
  const double of_all = 1.0 / evaluator_.row_count();
  const double rows = 1 / (of_all + (1.0 / group.rows - of_all) * std_error * std_error / variance);
  // As for the values, an exact figure is worth up to twice the rows.
  return 2 * rows >= evaluator_.row_count() ? evaluator_.row_count() : static_cast<int>(rows) + 1;
}

int64_t GroupEffects::Plan(std::span<const Part> expected, int64_t most_rows) {
  const auto cost_of = [](const Group& group) {
    return (group.planned_rows - group.rows) * (std::ssize(group.features) + 1);
  };
  int64_t cost = 0;
  for (Group& group : groups_) {
    const auto part = std::ranges::find(expected, group.features, &Part::features);
    const bool is_shown = part - expected.begin() < evaluator_.tuning().shown_parts;
    group.planned_rows = is_shown ? RowsFor(group, part->std_error) : group.rows;
    cost += cost_of(group);
  }
  if (cost <= most_rows) return cost;
  const double share = static_cast<double>(most_rows) / static_cast<double>(cost);
  cost = 0;
  for (Group& group : groups_) {
    group.planned_rows = group.rows + static_cast<int>(share * (group.planned_rows - group.rows));
    cost += cost_of(group);
  }
  return cost;
}

void GroupEffects::Ask() {
  for (Group& group : groups_)
    SetEffects::Ask(evaluator_, SetsOf(group.features), group.rows = group.planned_rows);
}

void GroupEffects::Improve(std::vector<Part>& parts) const {
  for (const Group& group : groups_) {
    if (group.rows == known_rows_) continue;
    Part& part = *std::ranges::find(parts, group.features, &Part::features);
    const auto [together, one_by_one] = Measure(group);
    // A group that has shown no interaction with other parts does alone what its value says.
    const bool stands_apart = std::abs(part.shared_effect) <= evaluator_.noise().At(part.value);
    if (!stands_apart) part.shared_effect = part.value - together.value;
    part.individual_effect = one_by_one.value;
    part.interaction_effect = part.value - part.shared_effect - part.individual_effect;
    part.effect_std_error =
        std::sqrt(std::max(one_by_one.variance, stands_apart ? 0 : together.variance));
  }
}

}  // namespace ishap::core
