#pragma once

#include <Eigen/Core>

namespace ishap::core {

// A positive definite matrix K, held as the lower triangular L with K = L L'.
class Cholesky {
 public:
  // Reads only the lower triangle of `matrix`.
  explicit Cholesky(Eigen::MatrixXd matrix);

  // False if rounding has left the matrix without a factor. Nothing else may then be called.
  bool ok() const { return ok_; }
  double LogDeterminant() const;

  // L^-1 X. If K is a covariance, the rows of the result are uncorrelated.
  Eigen::MatrixXd Whiten(Eigen::MatrixXd x) const;
  // K^-1 X, for an X that has been whitened.
  Eigen::MatrixXd SolveWhitened(Eigen::MatrixXd whitened) const;
  Eigen::MatrixXd Solve(Eigen::MatrixXd x) const { return SolveWhitened(Whiten(std::move(x))); }

  // These give K^-1, of which only the lower triangle is filled, and its diagonal.
  Eigen::MatrixXd Inverse() const;
  Eigen::VectorXd DiagonalOfInverse() const;

 private:
  Eigen::MatrixXd InverseColumns(Eigen::Index first, Eigen::Index count) const;

  Eigen::MatrixXd factor_;
  bool ok_;
};

}  // namespace ishap::core
