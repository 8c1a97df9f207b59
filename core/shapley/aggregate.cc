#include "core/shapley/aggregate.h"

#include <cmath>
#include <numeric>

#include "core/shapley/regression.h"

namespace ishap::core {
namespace {

// What is left of a variance is rounding if it is below this share.
constexpr double kRoundingShare = 1e-12;

// A part's columns less their known means, made orthogonal one by one.
std::vector<Regression> ColumnControls(const Evaluator& evaluator, const Sample& sample,
                                       const FeatureSet& part,
                                       const std::vector<std::vector<Cell>>& rows) {
  const Baseline& baseline = evaluator.baseline();
  const ShapleyTuning& tuning = evaluator.tuning().shapley;
  const auto most =
      std::ranges::count_if(sample.variance_factors, [](double factor) { return factor > 0; }) /
      tuning.rows_per_regressor;
  std::vector<Regression> controls;
  for (const int feature : part) {
    for (const int column : baseline.schema.features[feature]) {
      const double mean = baseline.background.column_means()[column];
      if (std::isnan(mean) || std::ssize(controls) == most) continue;
      std::vector<double> offsets;
      for (const auto& row : rows)
        offsets.push_back(NumberIn(row[column], baseline.schema.columns[column]) - mean);
      Regression control(sample, std::move(offsets));
      const double spread = control.Spread();
      for (const Regression& earlier : controls) control.Correct(earlier);
      const double left = control.Spread();
      if (!std::isnormal(left) || left <= kRoundingShare * spread ||
          std::abs(control.mean()) > tuning.most_leverage * std::sqrt(left))
        continue;
      controls.push_back(std::move(control));
    }
  }
  return controls;
}

// The predictions of all rows are known, so their scatter shows whether the sample is like them.
bool MissesOutliers(const Evaluator& evaluator, const Sample& sample) {
  double whole = 0;
  double sampled = 0;
  for (int row = 0; row < evaluator.row_count(); ++row) {
    const double square = std::pow(evaluator.background_value(row) - evaluator.base(), 2);
    whole += evaluator.baseline().background.weight(row) * square;
    if (row < sample.size()) sampled += sample.weights[row] * square;
  }
  return whole > evaluator.tuning().shapley.most_disagreement * sampled;
}

// Shares out what the means lack of prediction - base, by regression on the rows' totals. Returns
// that gap if chance does not explain it, else 0.
double CorrectByTotal(const Evaluator& evaluator, const Sample& sample,
                      std::vector<Regression>& fits) {
  std::vector<double> totals(sample.size());
  double gap = evaluator.base() - evaluator.prediction();
  double spreads = 0;
  for (const Regression& fit : fits) {
    gap += fit.mean();
    spreads += fit.Spread();
    for (int row = 0; row < sample.size(); ++row) totals[row] += fit.residuals()[row];
  }
  Regression total(sample, std::move(totals));
  total.Shift(gap - total.mean());
  const double noise = evaluator.noise().At(evaluator.base());
  const double rounding = 2 * noise * static_cast<double>(fits.size());
  const bool explained =
      std::abs(gap) <=
      evaluator.tuning().shapley.most_disagreement * std::sqrt(total.Variance()) + rounding;
  if (total.Spread() > kRoundingShare * spreads && total.Spread() * sample.size() > noise * noise) {
    for (Regression& fit : fits) fit.Correct(total);
  }
  return std::abs(gap) <= rounding || (explained && !MissesOutliers(evaluator, sample)) ? 0 : gap;
}

// What is still missing goes to the players in proportion to their size.
void MakeAddUp(double target, std::vector<Regression>& fits) {
  double sizes = 0;
  for (const Regression& fit : fits) {
    target -= fit.mean();
    sizes += std::abs(fit.mean());
  }
  for (Regression& fit : fits)
    fit.Shift(target *
              (sizes > 0 ? std::abs(fit.mean()) / sizes : 1.0 / static_cast<double>(fits.size())));
}

// False if every background row has the instance's cells there.
bool CanMatter(const Evaluator& evaluator, std::span<const int> features) {
  const Baseline& baseline = evaluator.baseline();
  std::vector<Cell> first;
  for (const int feature : features) {
    for (const int column : baseline.schema.features[feature]) {
      if (!baseline.background.IsConstant(column)) return true;
      first.resize(evaluator.instance().size());
      baseline.background.Read(0, first);
      if (first[column] != evaluator.instance()[column]) return true;
    }
  }
  return false;
}

}  // namespace

Aggregate::Estimate& Aggregate::Estimate::operator+=(const Estimate& other) {
  value += other.value;
  for (size_t k = 0; k < errors.size(); ++k) errors[k] += other.errors[k];
  walks += other.walks;
  unseen = std::max(unseen, other.unseen);
  return *this;
}

Aggregate::Aggregate(const Evaluator& evaluator, const WalkTable& table, const Partition& parts,
                     const Partition& players)
    : sample_(evaluator.baseline().background.Take(static_cast<int>(table.walks.size()))),
      walk_variance_(table, sample_.weights, evaluator.tuning().shapley),
      estimates_(table.players.size()) {
  const Background& background = evaluator.baseline().background;
  std::vector<Regression> fits;
  double usual_size = 0;
  std::vector<double> largest(estimates_.size());
  for (size_t player = 0; player < estimates_.size(); ++player) {
    estimates_[player].walks = table.players[player];
    std::vector<double> values;
    for (const RowValue& own : ByRow(static_cast<int>(player))) {
      usual_size += sample_.weights[values.size()] * std::abs(own.value) /
                    static_cast<double>(estimates_.size());
      values.push_back(own.value);
      largest[player] = std::max(largest[player], std::abs(own.value));
    }
    fits.emplace_back(sample_, std::move(values));
  }

  const bool sampled = sample_.size() < background.size();
  std::vector rows(sampled ? sample_.size() : 0, std::vector<Cell>(evaluator.instance().size()));
  for (int row = 0; row < std::ssize(rows); ++row) background.Read(row, rows[row]);
  for (size_t part = 0; sampled && part < parts.size(); ++part) {
    for (const Regression& control : ColumnControls(evaluator, sample_, parts[part], rows)) {
      for (const int player : players[part]) fits[player].Correct(control);
    }
  }
  // Drawn rows are themselves a sample, whose error no known total corrects.
  for (size_t player = 0; background.is_drawn() && player < fits.size(); ++player) {
    for (int row = 0; row < sample_.size(); ++row)
      estimates_[player].errors.push_back(std::sqrt(sample_.weights[row] / background.size()) *
                                          fits[player].residuals()[row]);
  }

  const double gap = sampled ? CorrectByTotal(evaluator, sample_, fits) : 0;
  disagrees_ = gap != 0 && fits.size() > 1;
  MakeAddUp(evaluator.prediction() - evaluator.base(), fits);
  // One more row may hold a usual value where none showed, or be like the most telling row so far.
  const ShapleyTuning& tuning = evaluator.tuning().shapley;
  double unseen = tuning.unseen_share * usual_size * sample_.omitted / sample_.size();
  for (const Regression& fit : fits) {
    const double spread = std::sqrt(fit.Variance());
    for (const double error : fit.Errors()) {
      if (spread > 0)
        unseen = std::max(unseen, tuning.unseen_outlier_share * error * error / spread);
    }
  }
  unseen = std::hypot(unseen, gap);
  const double one_row = sampled ? sample_.omitted / (background.size() - sample_.size()) : 0;
  for (size_t part = 0; part < parts.size(); ++part) {
    for (size_t k = 0; k < players[part].size(); ++k) {
      const int player = players[part][k];
      Estimate& estimate = estimates_[player];
      estimate.value = fits[player].mean();
      std::ranges::copy(fits[player].Errors(), std::back_inserter(estimate.errors));
      const std::span<const int> features =
          players[part].size() > 1 ? std::span(parts[part]).subspan(k, 1) : std::span(parts[part]);
      if (fits.size() > 1 && CanMatter(evaluator, features))
        estimate.unseen = std::max(unseen, tuning.unseen_row_share * one_row * largest[player]);
    }
  }
}

double Aggregate::Variance(const Estimate& estimate) const {
  VarianceSum sampling;
  for (const double error : estimate.errors) sampling.Add(error * error);
  VarianceSum walks;
  const std::vector<RowValue> rows = walk_variance_.ByRow(estimate.walks);
  for (int row = 0; row < sample_.size(); ++row) {
    // The scatter between rows already holds the walks' error, except for this share.
    walks.Add(sample_.inclusion[row] * std::pow(sample_.weights[row], 2) * rows[row].variance,
              rows[row].walks);
  }
  return sampling.Widened() + walks.Widened() + estimate.unseen * estimate.unseen;
}

}  // namespace ishap::core
