#include "core/shapley/estimate.h"

#include <cmath>

namespace ishap::core {
namespace {

using Eigen::RowVectorXd;
using Listed = RowGame::Listed;

// Of the rows that were not drawn only the answer is known. This is what the linear guesses lack on
// the most unusual of them, times its weight.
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
         control.Lack(control.LinesAt(row), evaluator.background_value(row));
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
  const RowVectorXd mean_guess = control.Mean();
  std::vector<RowVectorXd> lines;
  std::vector<RowVectorXd> guesses;
  values_ = sampled ? mean_guess : RowVectorXd::Zero(mean_guess.size());
  for (const DrawnRow& drawn : round.rows) {
    lines.push_back(control.LinesAt(drawn.row));
    guesses.push_back(control.Completed(lines.back(), evaluator.background_value(drawn.row)));
    values_ += drawn.weight * round.MeanOf(drawn);
    if (sampled) values_ -= drawn.weight * guesses.back();
  }
  FillTerms(round, guesses);
  for (const FeatureSet& part : parts)
    guessed_size_ = std::hypot(guessed_size_, mean_guess(part).sum());
  const double omission = sampled ? LargestOmission(evaluator, round, control) : 0;
  parts_ = Describe(round, lines, omission, Listed::kParts, parts);
  features_ = Describe(round, lines, omission, Listed::kAll, Singletons(evaluator.feature_count()));
}

void Estimate::FillTerms(const Round& round, std::span<const RowVectorXd> guesses) {
  const Background& background = evaluator_.baseline().background;
  const Conditioner* conditioner = evaluator_.baseline().conditioner.get();
  std::array<std::vector<double>, kRunCount> runs;
  const auto add = [&](Run run, double factor, const RowVectorXd& term) {
    for (const double entry : term) runs[run].push_back(factor * entry);
  };
  for (size_t k = 0; k < guesses.size(); ++k) {
    const DrawnRow& drawn = round.rows[k];
    const RowVectorXd mean = round.MeanOf(drawn);
    const RowVectorXd& guess = guesses[k];
    if (drawn.chance < 1) add(kDirect, drawn.weight * std::sqrt(1 - drawn.chance), mean - guess);
    // Such a background is itself a sample, whose error no known mean corrects.
    if (background.is_drawn())
      add(kDirect, std::sqrt(drawn.weight / background.size()), mean - values_);
    // Each conditioned row is one draw from a distribution, and another seed makes another draw.
    if (conditioner != nullptr && conditioner->is_random())
      add(kDirect, std::sqrt(drawn.weight * drawn.chance * background.weight(drawn.row)),
          mean - guess);
    if (drawn.listed == Listed::kAll) continue;

    const double count = drawn.bundles;
    const double scale = drawn.weight * std::sqrt(drawn.chance);
    const bool usual = drawn.bundle_size == round.bundle_size;
    for (int line = drawn.first_line; line < drawn.first_line + drawn.bundles; ++line) {
      RowVectorXd contrast = round.contrasts.row(line);
      // A lone walk has no halves, so it is set against the guess.
      if (drawn.bundle_size == 1) contrast -= guess;
      if (usual) add(count == 1 ? kLoneContrast : kRepeatedContrast, scale / count, contrast);
      // Two pairs in a row tend to err in opposite ways, so for those this is a little too large.
      if (count > 1) {
        add(usual ? kScatter : kDirect, scale / std::sqrt(count * (count - 1)),
            round.gains.row(line) - mean);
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
  if (squares[kRepeatedContrast] > 0) usual_ratio_ = squares[kScatter] / squares[kRepeatedContrast];
}

// A step is what one player's gain in one draw adds to the estimate. An unseen one is taken to be
// like the surprises, which are the steps less their linear guesses. Each of those counts by its
// own square, so that rare large ones decide. Where there are none, it is like a usual step.
Estimate::Level Estimate::Describe(const Round& round, std::span<const RowVectorXd> lines,
                                   double omission, Listed needed, const Partition& players) const {
  Level level;
  for (const FeatureSet& player : players) level.players += int{evaluator_.CanMatter(player)};
  double open_weight = 1;
  double draws = 0;
  double usual_gain = 0;
  std::vector<double> surprises{omission};
  for (size_t k = 0; k < lines.size(); ++k) {
    const DrawnRow& drawn = round.rows[k];
    usual_gain += drawn.weight * round.MeanOf(drawn).norm() / std::sqrt(std::max(level.players, 1));
    if (drawn.chance == 1 && drawn.listed >= needed) {
      open_weight -= drawn.weight;
      continue;
    }
    draws += static_cast<double>(drawn.walks());
    // What chance decided is the whole row, or else each of its walks.
    const double share =
        drawn.weight / static_cast<double>(drawn.chance < 1 ? drawn.bundles : drawn.walks());
    for (int line = drawn.first_line; line < drawn.first_line + drawn.bundles; ++line) {
      const RowVectorXd surprise = round.gains.row(line) - lines[k];
      for (const FeatureSet& player : players) surprises.push_back(share * surprise(player).sum());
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
                usual_gain * open_weight / std::max(draws, 1.0), Tuning::kDoublePrecision});
  return level;
}

// Rows with several bundles show how much variance comes with how much contrast, and so stand for
// the rows with one too (a ratio estimator). They are few, so that ratio leans toward the usual.
double Estimate::VarianceOf(const Eigen::VectorXd& terms) const {
  const auto length = [&](Run run) { return starts_[run + 1] - starts_[run]; };
  const auto squares = [&](Run run) {
    return terms.segment(starts_[run], length(run)).squaredNorm();
  };
  const double seen = squares(kDirect) + squares(kScatter);
  const double lone = squares(kLoneContrast);
  if (lone == 0) return seen;
  const double prior =
      evaluator_.tuning().prior_repeats * lone / static_cast<double>(length(kLoneContrast));
  return seen +
         lone * (squares(kScatter) + usual_ratio_ * prior) / (squares(kRepeatedContrast) + prior);
}

double Estimate::ErrorOf(const Eigen::VectorXd& terms, const Level& level, int players) const {
  // The values of all players add up to a known number, so that of none or all of them is known.
  const bool known_sum =
      players == 0 || (players == level.players && !evaluator_.baseline().background.is_drawn());
  if (level.proven || known_sum) return 0;

  // What the sample may not have shown: two more steps, each of which passes from one random player
  // to another. This is the chance that one leaves these players.
  const double crossing = 1.0 * players * (level.players - players) /
                          std::max(1.0, level.players * (level.players - 1.0));
  return std::sqrt(VarianceOf(terms) +
                   Tuning::kUnseenOutcomes * crossing * level.step * level.step);
}

double Estimate::least_error() const {
  return std::sqrt(Tuning::kUnseenOutcomes) * std::max(parts_.step, features_.step);
}

Estimate::Sum Estimate::OfPart(const FeatureSet& part) const {
  return {values_(part).sum(), terms_(Eigen::indexing::all, part).rowwise().sum(),
          evaluator_.CanMatter(part) ? 1 : 0};
}

double Estimate::Error(const Sum& parts) const { return ErrorOf(parts.terms, parts_, parts.parts); }

Contribution Estimate::OfFeature(int feature) const {
  return {values_[feature],
          ErrorOf(terms_.col(feature), features_, evaluator_.CanMatter(feature) ? 1 : 0)};
}

}  // namespace ishap::core
