#pragma once

#include <array>
#include <span>
#include <vector>

namespace ishap::core {

// A multivariate normal distribution, fitted to weighted points.
class Gaussian {
 public:
  using Point = std::vector<double>;

  // `points` holds the points one after the other, and the weights add up to 1. Each variance is
  // multiplied by 1 + `ridge`, where `ridge` must be above 0.
  Gaussian(std::span<const double> points, std::span<const double> weights, double ridge);

  // In both points, replaces the coordinates that are not `fixed` by their conditional mean.
  //
  // That is  mean + Cov[free, fixed] Cov[fixed, fixed]^-1 (point - mean),  or the same through the
  // inverse covariance, whichever has the smaller system to solve.
  void Condition(std::span<const int> fixed, std::array<Point, 2>& points) const;

 private:
  Point mean_;
  std::vector<double> covariance_;
  std::vector<double> precision_;
};

}  // namespace ishap::core
