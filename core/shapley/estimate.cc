#include "core/shapley/estimate.h"

#include <cmath>

namespace ishap::core {
namespace {

using Eigen::RowVectorXd;
using Enumerated = RowGame::Enumerated;

// For a row that was not sampled, only the model's answer is known. This takes the most unusual
// such row, and returns the control variate's residual there, times the row's weight.
double LargestOmission(const Evaluator& evaluator, const Round& round,
                       const ControlVariate& control) {
  const Background& background = evaluator.baseline().background;
  std::vector<double> sizes(background.size());
  for (int row = 0; row < background.size(); ++row)
    sizes[row] =
        background.weight(row) * std::abs(evaluator.background_value(row) - evaluator.base());
  for (const DrawnRow& drawn : round.rows) sizes[drawn.row] = -1;
  const auto row = static_cast<int>(std::ranges::max_element(sizes) - sizes.begin());
  return background.weight(row) *
         control.Residual(control.LinearTermsAt(row), evaluator.background_value(row));
}

}  // namespace

Estimate::Sum& Estimate::Sum::operator+=(const Sum& other) {
  value += other.value;
  terms += other.terms;
  parts += other.parts;
  return *this;
}

Estimate::Estimate(const Evaluator& evaluator, const Partition& parts, const Round& round,
                   const ControlVariate& control)
    : evaluator_(evaluator) {
  // With every row drawn the control cancels, and leaving it out saves digits.
  const bool sampled = std::ssize(round.rows) < evaluator.row_count();
  const RowVectorXd control_mean = control.Mean();
  std::vector<RowVectorXd> lines;
  std::vector<RowVectorXd> control_values;
  values_ = sampled ? control_mean : RowVectorXd::Zero(control_mean.size());
  for (const DrawnRow& drawn : round.rows) {
    lines.push_back(control.LinearTermsAt(drawn.row));
    control_values.push_back(
        control.Completed(lines.back(), evaluator.background_value(drawn.row)));
    values_ += drawn.weight * round.MeanOf(drawn);
    if (sampled) values_ -= drawn.weight * control_values.back();
  }
  FillTerms(round, control_values);
  for (const FeatureSet& part : parts)
    control_norm_ = std::hypot(control_norm_, control_mean(part).sum());
  const double omission = sampled ? LargestOmission(evaluator, round, control) : 0;
  parts_ = Describe(round, lines, omission, Enumerated::kParts, parts);
  features_ =
      Describe(round, lines, omission, Enumerated::kAll, Singletons(evaluator.feature_count()));
}

void Estimate::FillTerms(const Round& round, std::span<const RowVectorXd> control_values) {
  const Background& background = evaluator_.baseline().background;
  const Conditioner* conditioner = evaluator_.baseline().conditioner.get();
  std::array<std::vector<double>, kRunCount> runs;
  const auto add = [&](Run run, double factor, const RowVectorXd& term) {
    for (const double entry : term) runs[run].push_back(factor * entry);
  };
  for (size_t k = 0; k < control_values.size(); ++k) {
    const DrawnRow& drawn = round.rows[k];
    const RowVectorXd mean = round.MeanOf(drawn);
    const RowVectorXd& control_value = control_values[k];
    if (drawn.inclusion_probability < 1)
      add(kDirect, drawn.weight * std::sqrt(1 - drawn.inclusion_probability), mean - control_value);
    // Such a background is itself a sample, whose error no known mean corrects.
    if (background.is_drawn())
      add(kDirect, std::sqrt(drawn.weight / background.size()), mean - values_);
    // Each conditioned row is one draw from a distribution, and another seed makes another draw.
    if (conditioner != nullptr && conditioner->is_random())
      add(kDirect,
          std::sqrt(drawn.weight * drawn.inclusion_probability * background.weight(drawn.row)),
          mean - control_value);
    if (drawn.enumerated == Enumerated::kAll) continue;

    const double count = drawn.antithetic_sets;
    const double scale = drawn.weight * std::sqrt(drawn.inclusion_probability);
    const bool usual = drawn.antithetic_size == round.antithetic_size;
    for (int line = drawn.first_line; line < drawn.first_line + drawn.antithetic_sets; ++line) {
      RowVectorXd half_difference = round.half_differences.row(line);
      // A single permutation has no halves, so it is compared with the control variate.
      if (drawn.antithetic_size == 1) half_difference -= control_value;
      if (usual)
        add(count == 1 ? kLoneDifference : kRepeatedDifference, scale / count, half_difference);
      // Two consecutive pairs tend to err in opposite directions, so this slightly overstates their
      // variance.
      if (count > 1) {
        add(usual ? kScatter : kDirect, scale / std::sqrt(count * (count - 1)),
            round.contributions.row(line) - mean);
      }
    }
  }

  const Eigen::Index features = values_.size();
  for (int run = 0; run < kRunCount; ++run)
    starts_[run + 1] = starts_[run] + std::ssize(runs[run]) / features;
  terms_.resize(starts_.back(), features);
  std::array<double, kRunCount> squares{};
  for (int run = 0; run < kRunCount; ++run) {
    for (Eigen::Index k = 0; k < std::ssize(runs[run]); ++k) {
      terms_(starts_[run] + k / features, k % features) = runs[run][k];
      squares[run] += runs[run][k] * runs[run][k];
    }
  }
  if (squares[kRepeatedDifference] > 0)
    usual_ratio_ = squares[kScatter] / squares[kRepeatedDifference];
}

// A step is what one marginal contribution adds to the estimate, and a surprise is a step minus the
// control variate's linear term. We assume that an unseen step is as large as the surprises. Each
// surprise is weighted by its own square, so that rare large ones decide. If there are no
// surprises, we take the size of a usual step.
Estimate::Level Estimate::Describe(const Round& round, std::span<const RowVectorXd> lines,
                                   double omission, Enumerated needed,
                                   const Partition& players) const {
  Level level;
  for (const FeatureSet& player : players) level.players += int{evaluator_.CanMatter(player)};
  double open_weight = 1;
  double draws = 0;
  double usual_contribution = 0;
  std::vector<double> surprises{omission};
  for (size_t k = 0; k < lines.size(); ++k) {
    const DrawnRow& drawn = round.rows[k];
    usual_contribution +=
        drawn.weight * round.MeanOf(drawn).norm() / std::sqrt(std::max(level.players, 1));
    if (drawn.inclusion_probability == 1 && drawn.enumerated >= needed) {
      open_weight -= drawn.weight;
      continue;
    }
    draws += static_cast<double>(drawn.permutations());
    // The sampled unit is the whole row, or else each of its permutations.
    const double share =
        drawn.weight / static_cast<double>(drawn.inclusion_probability < 1 ? drawn.antithetic_sets
                                                                           : drawn.permutations());
    for (int line = drawn.first_line; line < drawn.first_line + drawn.antithetic_sets; ++line) {
      const RowVectorXd surprise = round.contributions.row(line) - lines[k];
      // Eigen copies the indices that it gets, so a span saves an allocation for each player.
      for (const std::span<const int> player : players)
        surprises.push_back(share * surprise(player).sum());
    }
  }
  if (draws == 0 && std::ssize(round.rows) == evaluator_.row_count()) {
    const Baseline& baseline = evaluator_.baseline();
    level.proven = !baseline.background.is_drawn() && baseline.conditioner == nullptr;
    if (!level.proven) level.step = Tuning::kDoublePrecision;
    return level;
  }
  const Eigen::ArrayXd squares =
      Eigen::Map<const Eigen::ArrayXd>(surprises.data(), std::ssize(surprises)).square();
  // A model that has only ever given one answer has no size of its own to go by.
  level.step =
      std::max({squares.any() ? std::sqrt((squares / squares.sum() * squares).sum()) : 0,
                usual_contribution * open_weight / std::max(draws, 1.0), Tuning::kDoublePrecision});
  return level;
}

// Rows with several antithetic sets show the ratio of variance to squared half-differences. That
// ratio then gives the variance of the rows with one set (a ratio estimator). Few rows have several
// sets, so the ratio is shrunk toward that of all features.
double Estimate::VarianceOf(const Eigen::VectorXd& terms) const {
  const auto length = [&](Run run) { return starts_[run + 1] - starts_[run]; };
  const auto squares = [&](Run run) {
    return terms.segment(starts_[run], length(run)).squaredNorm();
  };
  const double seen = squares(kDirect) + squares(kScatter);
  const double lone = squares(kLoneDifference);
  if (lone == 0) return seen;
  const double prior =
      evaluator_.tuning().prior_repeats * lone / static_cast<double>(length(kLoneDifference));
  return seen +
         lone * (squares(kScatter) + usual_ratio_ * prior) / (squares(kRepeatedDifference) + prior);
}

double Estimate::ErrorOf(const Eigen::VectorXd& terms, const Level& level, int players) const {
  // The values of all players add up to a known number, so that of none or all of them is known.
  const bool known_sum =
      players == 0 || (players == level.players && !evaluator_.baseline().background.is_drawn());
  if (level.proven || known_sum) return 0;

  // We allow for two steps that the sample did not show, each of which moves value from one random
  // player to another. This is the probability that such a step moves value out of these players.
  const double crossing = 1.0 * players * (level.players - players) /
                          std::max(1.0, level.players * (level.players - 1.0));
  return std::sqrt(VarianceOf(terms) +
                   Tuning::kUnseenOutcomes * crossing * level.step * level.step);
}

double Estimate::least_error() const {
  return std::sqrt(Tuning::kUnseenOutcomes) * std::max(parts_.step, features_.step);
}

Estimate::Sum Estimate::OfPart(const FeatureSet& part) const {
  const std::span<const int> columns = part;
  return {values_(columns).sum(), terms_(Eigen::indexing::all, columns).rowwise().sum(),
          evaluator_.CanMatter(part) ? 1 : 0};
}

double Estimate::Error(const Sum& parts) const { return ErrorOf(parts.terms, parts_, parts.parts); }

Contribution Estimate::OfFeature(int feature) const {
  return {values_[feature],
          ErrorOf(terms_.col(feature), features_, evaluator_.CanMatter(feature) ? 1 : 0)};
}

}  // namespace ishap::core
