#include "core/surrogate/fit.h"

#include "core/base/status.h"

namespace ishap::core {

absl::StatusOr<Fit> Fit::Make(Kernel kernel, MixedRows rows, Eigen::VectorXd answers) {
  Cholesky cholesky(kernel.Covariances(kernel.Locate(rows)));
  if (!cholesky.ok()) return Error(reason::kInternal, "the surrogate model could not be fitted");
  return Fit(std::move(kernel), std::move(rows), std::move(answers), std::move(cholesky));
}

Fit::Fit(Kernel kernel, MixedRows rows, Eigen::VectorXd answers, Cholesky cholesky)
    : kernel_(std::move(kernel)),
      rows_(std::move(rows)),
      answers_(std::move(answers)),
      cholesky_(std::move(cholesky)),
      weights_(cholesky_.Solve(answers_)) {}

}  // namespace ishap::core
