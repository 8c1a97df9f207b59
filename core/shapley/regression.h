#pragma once

#include <span>
#include <vector>

#include "core/background/background.h"

namespace ishap::core {

// A sum of estimated variances. Where few terms make up most of it, it is itself uncertain, and is
// widened as Student's t would widen an interval (with Satterthwaite's degrees of freedom).
class VarianceSum {
 public:
  void Add(double variance, int degrees = 1) {
    sum_ += variance;
    squares_ += variance * variance / degrees;
  }
  double Widened() const { return sum_ > 0 ? sum_ + 2 * squares_ / sum_ : 0; }

 private:
  double sum_ = 0;
  double squares_ = 0;
};

// The background's mean of a quantity that is known on a sample, by the regression estimator:
//   mean = weighted mean of the sample - slope * (weighted mean of a control whose true mean is 0).
//
// Slopes minimise the variance, which is the sum of factor * residual^2 over the sample. Rows that
// were drawn for certain have the factor 0, so an outlier among them is counted exactly and bends
// no line. With the whole background as the sample, the mean is exact and there is nothing to fit.
class Regression {
 public:
  // `sample` must outlive this.
  Regression(const Sample& sample, std::vector<double> by_row);

  // Takes out what `control` explains. It must vary.
  void Correct(const Regression& control);
  void Shift(double amount) { mean_ += amount; }

  double mean() const { return mean_; }
  const std::vector<double>& residuals() const { return residuals_; }
  // The variance of the mean, without any allowance for the fit.
  double Spread() const { return Dot(residuals_); }
  // Per row, terms whose squares add up to the mean's variance. A residual is small because the
  // fit leans toward its row, so its square is divided by 1 - leverage.
  std::vector<double> Errors() const;
  double Variance() const;

 private:
  double Dot(const std::vector<double>& other) const;

  const Sample* sample_;
  double mean_ = 0;
  std::vector<double> residuals_;
  std::vector<double> leverages_;
};

}  // namespace ishap::core
