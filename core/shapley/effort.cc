#include "core/shapley/effort.h"

#include <cmath>

#include "core/shapley/ranking.h"

namespace ishap::core {
namespace {

// `variance` is that of the estimate from this round.
Forecast MakeForecast(const Round& round, const Estimate& estimate, double variance) {
  const double scale = 1 / (estimate.control_norm() + Tuning::kDoublePrecision);
  const auto rows = static_cast<double>(round.cost);
  return {scale * std::sqrt(variance * rows), scale * estimate.least_error() * rows};
}

// Each round replaces the one before. One that would leave no room for a larger one takes all rows.
int64_t RowsForRanking(const Evaluator& evaluator, int64_t wanted) {
  const int64_t room = evaluator.budget().Room();
  return 3 * wanted > room ? room : wanted;
}

}  // namespace

Forecast Forecast::FromPilot(const Partition& parts, const Round& pilot, const Estimate& estimate) {
  double variance = 0;
  for (const FeatureSet& part : parts) variance += estimate.Variance(estimate.OfPart(part));
  return MakeForecast(pilot, estimate, variance);
}

Forecast Forecast::FromScreening(const Round& screening, const Estimate& estimate) {
  double variance = 0;
  for (const DrawnRow& drawn : screening.rows) {
    variance += std::pow(drawn.weight / drawn.antithetic_sets, 2) *
                screening.half_differences.middleRows(drawn.first_line, drawn.antithetic_sets)
                    .squaredNorm();
  }
  Forecast forecast = MakeForecast(screening, estimate, variance);
  // The screening sampled whole background rows, whereas the next round samples only single
  // permutations.
  forecast.unseen /= screening.antithetic_size;
  return forecast;
}

int64_t RowsWanted(const Evaluator& evaluator, const Forecast& forecast) {
  const Options& options = evaluator.options();
  const Budget& budget = evaluator.budget();
  if (budget.all_known() || (options.max_rows && !options.has_goal())) return budget.Room();
  const Tuning& tuning = evaluator.tuning();
  if (options.ranking)
    return RowsForRanking(
        evaluator, ShareOf(evaluator.baseline().plan.default_effort, tuning.first_ranking_share));
  // A very wide model may take more rows than others, so each counts for less.
  const auto most =
      static_cast<double>(std::max(tuning.most_effort, evaluator.baseline().plan.default_effort));
  const double price = tuning.row_price * static_cast<double>(tuning.most_effort) / most;
  const double worth = std::max(std::pow(forecast.scatter / (2 * price), 2.0 / 3),
                                std::sqrt(forecast.unseen / price));
  const double goal = options.precision.value_or(Tuning::kDefaultPrecision);
  const double enough =
      kOvershoot * std::max(std::pow(forecast.scatter / goal, 2), forecast.unseen / goal);
  return static_cast<int64_t>(std::min({worth, enough, most}));
}

double Miss(const Options& options, std::span<const Part> parts) {
  if (options.ranking) return MissOfRanking(parts, *options.ranking);
  return RelativeError(parts) / options.precision.value_or(Tuning::kDefaultPrecision);
}

int64_t RowsToMakeUp(const Evaluator& evaluator, int64_t rows, double miss) {
  const bool ranks = evaluator.options().ranking.has_value();
  // Two values may look close only because of noise, so a ranking grows its rounds by a bounded
  // factor.
  if (ranks) miss = std::min(miss, kOvershoot);
  const auto wanted = static_cast<int64_t>(
      std::min<double>(kOvershoot * miss * miss * static_cast<double>(rows + 1), INT32_MAX));
  return ranks ? RowsForRanking(evaluator, wanted) : wanted;
}

double RelativeError(std::span<const Part> parts) {
  double value = Tuning::kDoublePrecision;
  double error = 0;
  for (const Part& part : parts) {
    value = std::max(value, std::abs(part.value));
    error = std::max(error, part.std_error);
  }
  return error / value;
}

}  // namespace ishap::core
