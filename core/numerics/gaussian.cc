#include "core/numerics/gaussian.h"

#include <Eigen/Cholesky>
#include <algorithm>

namespace ishap::core {
namespace {

using Eigen::MatrixXd;

MatrixXd Submatrix(std::span<const double> square, size_t size, std::span<const int> rows,
                   std::span<const int> columns) {
  MatrixXd part(rows.size(), columns.size());
  double* out = part.data();
  for (const int column : columns) {
    for (const int row : rows) *out++ = square[column * size + row];
  }
  return part;
}

}  // namespace

Gaussian::Gaussian(std::span<const double> points, std::span<const double> weights, double ridge)
    : mean_(points.size() / weights.size()) {
  const auto size = std::ssize(mean_);
  const auto count = std::ssize(weights);
  for (size_t k = 0; k < points.size(); ++k) mean_[k % size] += weights[k / size] * points[k];
  MatrixXd scaled(size, count);
  for (size_t k = 0; k < points.size(); ++k)
    scaled.data()[k] = std::sqrt(weights[k / size]) * (points[k] - mean_[k % size]);
  MatrixXd covariance = scaled * scaled.transpose();
  for (int k = 0; k < size; ++k) covariance(k, k) = covariance(k, k) * (1 + ridge) + 1e-12;
  covariance_.assign(covariance.data(), covariance.data() + size * size);
  MatrixXd precision = MatrixXd::Identity(size, size);
  Eigen::LLT<MatrixXd>(covariance).solveInPlace(precision);
  precision_.assign(precision.data(), precision.data() + size * size);
}

void Gaussian::Condition(std::span<const int> fixed, std::array<Point, 2>& points) const {
  const size_t size = mean_.size();
  std::vector<int> free;
  for (int k = 0; k < std::ssize(mean_); ++k) {
    if (!std::ranges::binary_search(fixed, k)) free.push_back(k);
  }
  MatrixXd given(fixed.size(), 2);
  for (int k = 0; k < given.size(); ++k)
    given.data()[k] =
        points[k / fixed.size()][fixed[k % fixed.size()]] - mean_[fixed[k % fixed.size()]];
  MatrixXd shift;
  if (fixed.size() <= free.size()) {
    Eigen::LLT<MatrixXd>(Submatrix(covariance_, size, fixed, fixed)).solveInPlace(given);
    shift = Submatrix(covariance_, size, free, fixed) * given;
  } else {
    shift = Submatrix(precision_, size, free, fixed) * given;
    Eigen::LLT<MatrixXd>(Submatrix(precision_, size, free, free)).solveInPlace(shift);
    shift *= -1;
  }
  for (int k = 0; k < shift.size(); ++k)
    points[k / free.size()][free[k % free.size()]] = mean_[free[k % free.size()]] + shift.data()[k];
}

}  // namespace ishap::core
