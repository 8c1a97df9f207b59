#include "core/shapley/estimate.h"

#include <cmath>

namespace ishap::core {
namespace {

using Eigen::RowVectorXd;
using Listed = RowGame::Listed;

// As many as Agresti and Coull (1998) add of an outcome that may not have been seen. For equal
// terms it is also how Student's t widens an interval, to first order.
constexpr double kUnseenWalks = 2;

// The model's answer is known on the rows that were left out too. If the most unusual of them is
// stranger than any that was drawn, the sample does not show its error, and no one knows whose it
// is.
double LargestOmission(const Evaluator& evaluator, const Round& round,
                       const ControlVariate& control) {
  const Background& background = evaluator.baseline().background;
  std::vector<double> sizes;
  for (int row = 0; row < background.size(); ++row)
    sizes.push_back(background.weight(row) *
                    std::pow(evaluator.background_value(row) - evaluator.base(), 2));
  double shown = 0;
  for (const DrawnRow& drawn : round.rows) {
    sizes[drawn.row] = -1;
    shown = std::max(shown, std::abs(control.LackAt(drawn.row)));
  }
  const auto row = static_cast<int>(std::ranges::max_element(sizes) - sizes.begin());
  return std::max(0.0, std::abs(control.LackAt(row)) - shown) *
         std::sqrt(background.weight(row) / static_cast<double>(round.rows.size()));
}

// The size of the terms that make up most of the sum.
double SizeBiasedMean(const Eigen::ArrayXd& terms) {
  return terms.any() ? (terms / terms.sum() * terms).sum() : 0;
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
  values_.setZero(evaluator.feature_count());
  if (sampled) values_ = control.Mean();
  for (const DrawnRow& drawn : round.rows) {
    values_ += drawn.weight * round.MeanOf(drawn);
    if (sampled) values_ -= drawn.weight * control.At(drawn.row);
  }
  FillTerms(round, control);

  const auto count = [&](const Partition& players) {
    return static_cast<int>(std::ranges::count_if(
        players, [&](const FeatureSet& player) { return evaluator.CanMatter(player); }));
  };
  parts_ = Describe(round, Listed::kParts, count(parts));
  features_ = Describe(round, Listed::kAll, count(Singletons(evaluator.feature_count())));
  if (sampled) omission_ = LargestOmission(evaluator, round, control);
}

void Estimate::FillTerms(const Round& round, const ControlVariate& control) {
  const Background& background = evaluator_.baseline().background;
  std::array<std::vector<double>, kRunCount> runs;
  const auto add = [&](Run run, double factor, const RowVectorXd& term) {
    for (const double entry : term) runs[run].push_back(factor * entry);
  };
  const int64_t omitted_rows = background.size() - std::ssize(round.rows);
  double omitted_weight = 1;
  for (const DrawnRow& drawn : round.rows) omitted_weight -= background.weight(drawn.row);
  for (const DrawnRow& drawn : round.rows) {
    const RowVectorXd mean = round.MeanOf(drawn);
    const RowVectorXd guess = control.At(drawn.row);
    if (drawn.chance < 1) add(kDirect, drawn.weight * std::sqrt(1 - drawn.chance), mean - guess);
    if (omitted_rows > 0)
      add(kOmitted, omitted_weight / static_cast<double>(omitted_rows), mean - guess);
    // Such a background is itself a sample, whose error no known mean corrects.
    if (background.is_drawn())
      add(kDirect, std::sqrt(drawn.weight / background.size()), mean - values_);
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

Estimate::Level Estimate::Describe(const Round& round, Listed needed, int players) const {
  double open_weight = 1;
  double open_walks = 0;
  double gain = 0;
  for (const DrawnRow& drawn : round.rows) {
    gain += drawn.weight * round.MeanOf(drawn).norm() / std::sqrt(std::max(players, 1));
    if (drawn.chance == 1 && drawn.listed >= needed) {
      open_weight -= drawn.weight;
    } else {
      open_walks += static_cast<double>(drawn.walks());
    }
  }
  if (open_walks == 0 && std::ssize(round.rows) == evaluator_.row_count())
    return {players, !evaluator_.baseline().background.is_drawn(), 0};
  // A model that has only ever given one answer has no size of its own to go by.
  gain = std::max(gain, Tuning::kDoublePrecision);
  return {players, false,
          gain * std::max(open_weight, Tuning::kDoublePrecision) / std::max(open_walks, 1.0)};
}

Eigen::ArrayXd Estimate::Squares(const Eigen::VectorXd& terms, Run run) const {
  return terms.segment(starts_[run], starts_[run + 1] - starts_[run]).array().square();
}

// Rows with several bundles show how much variance comes with how much contrast, and so stand for
// the rows with one too (a ratio estimator). They are few, so that ratio leans toward the usual.
Eigen::ArrayXd Estimate::Variances(const Eigen::VectorXd& terms) const {
  const Eigen::ArrayXd lone = Squares(terms, kLoneContrast);
  const double prior = lone.any() ? evaluator_.tuning().prior_repeats * lone.mean() : 0;
  const double evidence = prior > 0 ? Squares(terms, kRepeatedContrast).sum() + prior : 1;
  Eigen::ArrayXd variances(starts_[kRepeatedContrast] + lone.size());
  variances << Squares(terms, kDirect), (1 + lone.sum() / evidence) * Squares(terms, kScatter),
      usual_ratio_ * prior / evidence * lone;
  return variances;
}

double Estimate::ErrorOf(const Eigen::VectorXd& terms, const Level& level, int players) const {
  // The values of all players add up to a known number, so that of none or all of them is known.
  const bool known_sum =
      players == 0 || (players == level.players && !evaluator_.baseline().background.is_drawn());
  if (level.proven || known_sum) return 0;

  const Eigen::ArrayXd variances = Variances(terms);
  // What the sample may not have shown: two more walks with a large deviation. That is the largest
  // of what this player has shown, and of what may pass between two random players.
  const double crossing = 1.0 * players * (level.players - players) /
                          std::max(1.0, level.players * (level.players - 1.0));
  return std::sqrt(
      variances.sum() +
      kUnseenWalks * std::max({SizeBiasedMean(variances), SizeBiasedMean(Squares(terms, kOmitted)),
                               crossing * std::pow(std::max(level.step, omission_), 2)}));
}

double Estimate::least_error() const {
  return std::sqrt(kUnseenWalks) * std::max(parts_.step, features_.step);
}

Estimate::Sum Estimate::OfPart(const FeatureSet& part) const {
  return {values_(part).sum(), terms_(Eigen::all, part).rowwise().sum(),
          evaluator_.CanMatter(part) ? 1 : 0};
}

double Estimate::Error(const Sum& parts) const { return ErrorOf(parts.terms, parts_, parts.parts); }

Contribution Estimate::OfFeature(int feature) const {
  return {values_[feature],
          ErrorOf(terms_.col(feature), features_, evaluator_.CanMatter(feature) ? 1 : 0)};
}

}  // namespace ishap::core
