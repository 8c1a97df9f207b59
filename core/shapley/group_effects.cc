#include "core/shapley/group_effects.h"

#include <Eigen/Cholesky>
#include <cmath>

#include "core/evaluation/set_effects.h"
#include "core/shapley/effort.h"

namespace ishap::core {

GroupEffects::GroupEffects(Evaluator& evaluator, const Grouping& grouping, int known_rows)
    : evaluator_(evaluator),
      control_(evaluator, grouping.parts, EffectsAlone(evaluator, known_rows)),
      known_rows_(known_rows),
      are_separate_(grouping.separate) {
  for (const FeatureSet& part : grouping.parts) {
    if (part.size() == 1) continue;
    Group& group = groups_.emplace_back(Group{part, {}, known_rows, known_rows});
    for (const int feature : part) group.sets.push_back({feature});
    if (!are_separate_) group.sets.push_back(part);
  }
}

// This is a regression estimator. Its covariates are known on every background row: the model's
// answer, and each feature's control variate.
std::pair<GroupEffects::Mean, GroupEffects::Mean> GroupEffects::Measure(const Group& group) const {
  const Sample sample = evaluator_.baseline().background.Take(group.rows);
  const auto alone = SetEffects::Ask(evaluator_, group.sets, group.rows);
  const Eigen::RowVectorXd control_mean = control_.Mean()(group.features);
  Eigen::MatrixX2d effects = Eigen::MatrixX2d::Zero(group.rows, 2);
  Eigen::MatrixXd offsets(group.rows, 1 + control_mean.size());
  for (int row = 0; row < group.rows; ++row) {
    for (int k = 0; k < std::ssize(group.sets); ++k)
      effects(row, group.sets[k].size() > 1 ? 0 : 1) += alone.At(row, k);
    const double answer = evaluator_.background_value(row);
    offsets.row(row) << answer - evaluator_.base(),
        control_.Completed(control_.LinearTermsAt(row), answer)(group.features) - control_mean;
  }
  double overfit = 1;
  if (group.rows < evaluator_.row_count() &&
      group.rows >= evaluator_.tuning().rows_per_slope * offsets.cols()) {
    const Eigen::Map<const Eigen::VectorXd> weights(sample.weights.data(), group.rows);
    const Eigen::MatrixXd centred = offsets.rowwise() - weights.transpose().lazyProduct(offsets);
    const Eigen::MatrixXd weighted = weights.asDiagonal() * centred;
    Eigen::MatrixXd normal = weighted.transpose().lazyProduct(centred);
    normal.diagonal() *= 1 + Tuning::kSinglePrecision;
    const Eigen::LDLT<Eigen::MatrixXd> solver(normal);
    for (auto column : effects.colwise()) {
      const Eigen::VectorXd slopes =
          solver.solve(Eigen::VectorXd(weighted.transpose().lazyProduct(column)));
      column -= offsets.lazyProduct(slopes);
    }
    // The slopes, and on the first rows the control variate too, fit these rows better than the
    // others. Akaike's final prediction error corrects for that.
    const auto fitted = static_cast<double>(2 * offsets.cols());
    overfit = (group.rows + fitted) / (group.rows - fitted);
  }
  const auto mean_of = [&](int column) {
    const std::span by_row(effects.col(column).data(), group.rows);
    return Mean{sample.Mean(by_row), overfit * sample.Variance(by_row)};
  };
  return {mean_of(0), mean_of(1)};
}

// A sample of n among N rows has a variance in proportion to 1 / n - 1 / N.
int GroupEffects::RowsFor(const Group& group, double std_error) const {
  if (std_error == 0) return evaluator_.row_count();
  const double variance = kOvershoot * Measure(group).second.variance;
  if (variance <= std_error * std_error) return group.rows;
  const double of_all = 1.0 / evaluator_.row_count();
  const double rows = 1 / (of_all + (1.0 / group.rows - of_all) * std_error * std_error / variance);
  // As for the values, an exact figure is worth up to twice the rows.
  return 2 * rows >= evaluator_.row_count() ? evaluator_.row_count() : static_cast<int>(rows) + 1;
}

int64_t GroupEffects::Plan(std::span<const Part> expected, int64_t most_rows) {
  // A few rows may lack the rare ones on which a group acts, and so seem to be enough.
  const int least_rows = std::min(evaluator_.row_count(), evaluator_.tuning().most_effect_rows);
  std::vector<Group*> shown;
  std::vector<Group*> others;
  for (Group& group : groups_) {
    const auto part = std::ranges::find(expected, group.features, &Part::features);
    group.planned_rows = std::max(least_rows, RowsFor(group, part->std_error));
    (part - expected.begin() < evaluator_.tuning().shown_parts ? shown : others).push_back(&group);
  }
  const int64_t cost = ShrinkPlans(shown, most_rows);
  return cost + ShrinkPlans(others, most_rows - cost);
}

int64_t GroupEffects::ShrinkPlans(std::span<Group* const> groups, int64_t most_rows) {
  const auto cost = [&] {
    int64_t sum = 0;
    for (const Group* group : groups)
      sum += (group->planned_rows - group->rows) * std::ssize(group->sets);
    return sum;
  };
  if (cost() <= most_rows) return cost();
  const double share = static_cast<double>(most_rows) / static_cast<double>(cost());
  for (Group* group : groups)
    group->planned_rows =
        group->rows + static_cast<int>(share * (group->planned_rows - group->rows));
  return cost();
}

void GroupEffects::Ask() {
  for (Group& group : groups_)
    SetEffects::Ask(evaluator_, group.sets, group.rows = group.planned_rows);
}

// A group that stands apart acts the same whatever came before it. So in every permutation, the
// group's first feature shows its effect alone. This is a difference estimator, as for the values.
std::vector<GroupEffects::Mean> GroupEffects::ReadPermutations(const Design& played) const {
  std::vector<Mean> means;
  for (const Group& group : groups_) means.push_back({control_.Mean()(group.features).sum()});
  for (size_t k = 0; k < played.games.size(); ++k) {
    const DrawnRow& drawn = played.round.rows[k];
    const auto [contributions, weights] = played.games[k].ReadFirstContributions();
    const Eigen::RowVectorXd misses = weights.cwiseProduct(
        contributions - control_.Completed(control_.LinearTermsAt(drawn.row),
                                           evaluator_.background_value(drawn.row)));
    const double sampled_share =
        drawn.enumerated == RowGame::Enumerated::kAll ? 1 - drawn.inclusion_probability : 1;
    for (size_t group = 0; group < means.size(); ++group) {
      const double term = drawn.weight * misses(groups_[group].features).sum();
      means[group].value += term;
      means[group].variance += sampled_share * term * term;
    }
  }
  return means;
}

void GroupEffects::Improve(const Design& played, std::vector<Part>& parts) const {
  const std::vector<Mean> from_round =
      are_separate_ ? ReadPermutations(played) : std::vector<Mean>();
  for (size_t k = 0; k < groups_.size(); ++k) {
    const Group& group = groups_[k];
    if (group.rows == known_rows_ && !are_separate_) continue;
    Part& part = *std::ranges::find(parts, group.features, &Part::features);
    auto [together, one_by_one] = Measure(group);
    if (are_separate_ && one_by_one.variance > 0) {
      // The two estimates are independent, so each counts in inverse proportion to its variance.
      const double share = one_by_one.variance / (one_by_one.variance + from_round[k].variance);
      one_by_one = {std::lerp(one_by_one.value, from_round[k].value, share),
                    share * from_round[k].variance};
    }
    // A group that has shown no interaction with other parts does alone what its value says.
    const bool stands_apart =
        are_separate_ || std::abs(part.shared_effect) <= evaluator_.noise().At(part.value);
    if (!stands_apart) part.shared_effect = part.value - together.value;
    part.individual_effect = one_by_one.value;
    part.interaction_effect = part.value - part.shared_effect - part.individual_effect;
    part.effect_std_error =
        std::sqrt(std::max(one_by_one.variance, stands_apart ? 0 : together.variance));
  }
}

}  // namespace ishap::core
