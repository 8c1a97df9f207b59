#pragma once

#include "absl/status/statusor.h"
#include "core/numerics/cholesky.h"
#include "core/surrogate/kernel.h"

namespace ishap::core {

// A Gaussian process, given the model's answers to some rows. Its mean at a row x is
//   the answers' mean + the sum over the rows of weight * kernel(row, x).
class Fit {
 public:
  // The answers must have a mean of 0, and no two rows may be equal.
  static absl::StatusOr<Fit> Make(Kernel kernel, MixedRows rows, Eigen::VectorXd answers);

  const Kernel& kernel() const { return kernel_; }
  const RowSpace& space() const { return kernel_.space(); }
  const MixedRows& rows() const { return rows_; }
  const Eigen::VectorXd& answers() const { return answers_; }
  // The Cholesky factor of the rows' covariance matrix.
  const Cholesky& cholesky() const { return cholesky_; }
  const Eigen::VectorXd& weights() const { return weights_; }
  // Multiplies the kernel's covariances to give those of the answers.
  double scale() const { return weights_.dot(answers_) / static_cast<double>(answers_.size()); }

 private:
  Fit(Kernel kernel, MixedRows rows, Eigen::VectorXd answers, Cholesky cholesky);

  Kernel kernel_;
  MixedRows rows_;
  Eigen::VectorXd answers_;
  Cholesky cholesky_;
  Eigen::VectorXd weights_;
};

}  // namespace ishap::core
