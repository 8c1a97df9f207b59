#include "core/shapley/regression.h"

#include <cmath>
#include <numeric>

#include "core/shapley/tuning.h"

namespace ishap::core {

Regression::Regression(const Sample& sample, std::vector<double> by_row)
    : sample_(&sample), residuals_(std::move(by_row)), leverages_(residuals_.size()) {
  const double last = residuals_.back();  // so that equal values leave exact zeros
  for (double& value : residuals_) value -= last;
  mean_ =
      last + std::inner_product(residuals_.begin(), residuals_.end(), sample.weights.begin(), 0.0);
  const std::vector<double>& factors = sample.variance_factors;
  const double total = std::accumulate(factors.begin(), factors.end(), 0.0);
  const double centre =
      total > 0
          ? std::inner_product(factors.begin(), factors.end(), residuals_.begin(), 0.0) / total
          : mean_ - last;
  for (size_t row = 0; row < residuals_.size(); ++row) {
    residuals_[row] -= centre;
    if (total > 0) leverages_[row] = factors[row] / total;
  }
}

double Regression::Dot(const std::vector<double>& other) const {
  double sum = 0;
  for (size_t row = 0; row < other.size(); ++row)
    sum += sample_->variance_factors[row] * residuals_[row] * other[row];
  return sum;
}

void Regression::Correct(const Regression& control) {
  const double spread = control.Spread();
  const double slope = Dot(control.residuals_) / spread;
  for (size_t row = 0; row < residuals_.size(); ++row) {
    const double offset = control.residuals_[row];
    residuals_[row] -= slope * offset;
    leverages_[row] += sample_->variance_factors[row] * offset * offset / spread;
  }
  mean_ -= slope * control.mean_;
}

std::vector<double> Regression::Errors() const {
  std::vector<double> errors(residuals_.size());
  for (size_t row = 0; row < errors.size(); ++row)
    errors[row] = std::sqrt(sample_->variance_factors[row]) * residuals_[row] /
                  std::sqrt(1 - std::min(leverages_[row], ShapleyTuning::kMaxLeverage));
  return errors;
}

double Regression::Variance() const {
  VarianceSum variance;
  for (const double error : Errors()) variance.Add(error * error);
  return variance.Widened();
}

}  // namespace ishap::core
