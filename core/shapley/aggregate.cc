#include "core/shapley/aggregate.h"

#include <cmath>
#include <numeric>

namespace ishap::core {
namespace {

using Values = std::vector<double>;

double Dot(const Sample& sample, const Values& a, const Values& b) {
  double sum = 0;
  for (int row = 0; row < sample.size(); ++row) sum += sample.weights[row] * a[row] * b[row];
  return sum;
}

// Subtracts the sample's mean and returns it.
double Centre(const Sample& sample, Values& values) {
  const double first = values[0];  // so that equal values leave exact zeros
  for (double& value : values) value -= first;
  const double mean = std::inner_product(values.begin(), values.end(), sample.weights.begin(), 0.0);
  for (double& value : values) value -= mean;
  return first + mean;
}

// A sum of estimated variances. Where few terms make up most of it, it is itself uncertain, and is
// widened as Student's t would widen an interval (with Satterthwaite's degrees of freedom).
class VarianceSum {
 public:
  void Add(double variance, int degrees) {
    sum_ += variance;
    squares_ += variance * variance / degrees;
  }
  double Widened() const { return sum_ > 0 ? sum_ + 2 * squares_ / sum_ : 0; }

 private:
  double sum_ = 0;
  double squares_ = 0;
};

// A quantity on the sample: its mean so far, and what that leaves unexplained row by row.
struct Fit {
  double mean = 0;
  Values residuals;
  int fitted = 1;

  Fit(const Sample& sample, Values values) : residuals(std::move(values)) {
    mean = Centre(sample, residuals);
  }

  // Takes out what `control` explains, given that its true mean is 0.
  void Correct(const Sample& sample, const Fit& control) {
    const double norm = Dot(sample, control.residuals, control.residuals);
    const double slope = Dot(sample, residuals, control.residuals) / norm;
    for (int row = 0; row < sample.size(); ++row) residuals[row] -= slope * control.residuals[row];
    mean -= slope * control.mean;
    ++fitted;
  }

  double SamplingVariance(const Sample& sample) const {
    VarianceSum variance;
    for (int row = 0; row < sample.size(); ++row)
      variance.Add((1 - sample.inclusion[row]) * std::pow(sample.weights[row] * residuals[row], 2),
                   1);
    return variance.Widened() * sample.size() / std::max(1, sample.size() - fitted);
  }
};

// Regresses a part's values on its own columns, made orthogonal one by one.
void CorrectByColumns(const Evaluator& evaluator, const Sample& sample, const FeatureSet& part,
                      const std::vector<std::vector<Cell>>& rows, Fit& fit) {
  const Schema& schema = evaluator.baseline().schema;
  std::vector<Fit> controls;
  for (const int feature : part) {
    for (const int column : schema.features[feature]) {
      const double mean = evaluator.baseline().background.column_means()[column];
      if (std::isnan(mean) ||
          (std::ssize(controls) + 1) * evaluator.tuning().shapley.rows_per_regressor >
              sample.size())
        continue;
      Values offsets;
      for (const auto& row : rows)
        offsets.push_back(NumberIn(row[column], schema.columns[column]) - mean);
      Fit control(sample, std::move(offsets));
      const double spread = Dot(sample, control.residuals, control.residuals);
      for (const Fit& earlier : controls) control.Correct(sample, earlier);
      const double left = Dot(sample, control.residuals, control.residuals);
      if (!std::isnormal(left) || left <= 1e-8 * spread) continue;
      if (std::abs(control.mean) >
          evaluator.tuning().shapley.most_leverage * std::sqrt(left / sample.size()))
        continue;
      fit.Correct(sample, control);
      controls.push_back(std::move(control));
    }
  }
}

// Shares out what the means lack of prediction - base, by regression on the rows' totals.
// Returns, per part, the variance of a total that the sample cannot attribute.
Values CorrectByTotal(const Evaluator& evaluator, const Sample& sample, std::vector<Fit>& fits) {
  Fit total(sample, Values(sample.size()));
  total.mean = evaluator.base() - evaluator.prediction();
  double sizes = 0;
  double spreads = 0;
  for (const Fit& fit : fits) {
    total.mean += fit.mean;
    sizes += std::abs(fit.mean);
    spreads += Dot(sample, fit.residuals, fit.residuals);
    for (int row = 0; row < sample.size(); ++row) total.residuals[row] += fit.residuals[row];
  }
  Values doubt(fits.size());
  const double spread = Dot(sample, total.residuals, total.residuals);
  if (spread > 1e-8 * spreads && spread > std::pow(evaluator.noise().At(evaluator.base()), 2)) {
    for (Fit& fit : fits) fit.Correct(sample, total);
    return doubt;
  }
  // The sample's totals are all alike, so it cannot tell whose the rest is.
  for (size_t part = 0; part < fits.size(); ++part) {
    const double share =
        sizes > 0 ? std::abs(fits[part].mean) / sizes : 1.0 / static_cast<double>(fits.size());
    fits[part].mean -= share * total.mean;
    doubt[part] = fits.size() > 1 ? total.mean * total.mean : 0;
  }
  return doubt;
}

// Rounding and jitter leave a remainder, which goes to the parts in proportion to their size.
void MakeAddUp(double target, std::vector<Measurement>& values) {
  double sizes = 0;
  for (const Measurement& part : values) {
    target -= part.value;
    sizes += std::abs(part.value);
  }
  for (Measurement& part : values) {
    part.value += target * (sizes > 0 ? std::abs(part.value) / sizes
                                      : 1.0 / static_cast<double>(values.size()));
  }
}

}  // namespace

Measurement MeanOverRows(const Sample& sample, const std::vector<double>& by_row) {
  const Fit fit(sample, by_row);
  return {fit.mean, fit.SamplingVariance(sample)};
}

std::vector<Measurement> AggregateRows(const Evaluator& evaluator, const Partition& parts,
                                       const std::vector<std::vector<RowValue>>& by_row) {
  const Background& background = evaluator.baseline().background;
  const Sample sample = background.Take(static_cast<int>(by_row[0].size()));
  std::vector<Fit> fits;
  fits.reserve(parts.size());
  for (const auto& rows : by_row) {
    Values values(rows.size());
    std::ranges::transform(rows, values.begin(), &RowValue::value);
    fits.emplace_back(sample, std::move(values));
  }

  std::vector<Measurement> values(parts.size());
  if (sample.size() < background.size()) {
    std::vector rows(sample.size(), std::vector<Cell>(evaluator.baseline().schema.column_count()));
    for (int row = 0; row < sample.size(); ++row) background.Read(row, rows[row]);
    for (size_t part = 0; part < parts.size(); ++part)
      CorrectByColumns(evaluator, sample, parts[part], rows, fits[part]);
  }
  for (size_t part = 0; background.is_drawn() && part < parts.size(); ++part) {
    values[part].variance =
        Dot(sample, fits[part].residuals, fits[part].residuals) / background.size();
  }
  const Values doubt = sample.size() < background.size() ? CorrectByTotal(evaluator, sample, fits)
                                                         : Values(parts.size());
  for (size_t part = 0; part < parts.size(); ++part) {
    values[part].value = fits[part].mean;
    VarianceSum walks;
    for (int row = 0; row < sample.size(); ++row) {
      // The scatter between rows already holds the walks' error, except for this share.
      const RowValue& own = by_row[part][row];
      walks.Add(sample.inclusion[row] * std::pow(sample.weights[row], 2) * own.variance, own.walks);
    }
    values[part].variance += fits[part].SamplingVariance(sample) + walks.Widened() + doubt[part];
  }
  MakeAddUp(evaluator.prediction() - evaluator.base(), values);
  return values;
}

}  // namespace ishap::core
