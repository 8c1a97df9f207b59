#include "core/numerics/cholesky.h"

#include <Eigen/Cholesky>

#include "core/numerics/portable_math.h"

namespace ishap::core {
namespace {

// The inverse is made so many columns at a time. Each panel skips the zeros above it, which takes
// a third of the time of solving for the whole identity matrix.
constexpr Eigen::Index kPanelColumns = 48;

}  // namespace

Cholesky::Cholesky(Eigen::MatrixXd matrix)
    : factor_(std::move(matrix)),
      ok_(Eigen::LLT<Eigen::Ref<Eigen::MatrixXd>>(factor_).info() == Eigen::Success &&
          factor_.diagonal().allFinite()) {}

double Cholesky::LogDeterminant() const {
  return 2 * factor_.diagonal().unaryExpr(&PortableLog).sum();
}

Eigen::MatrixXd Cholesky::Whiten(Eigen::MatrixXd x) const {
  factor_.triangularView<Eigen::Lower>().solveInPlace(x);
  return x;
}

Eigen::MatrixXd Cholesky::SolveWhitened(Eigen::MatrixXd whitened) const {
  factor_.triangularView<Eigen::Lower>().transpose().solveInPlace(whitened);
  return whitened;
}

// Those columns of L^-1, from the row `first` down.
Eigen::MatrixXd Cholesky::InverseColumns(Eigen::Index first, Eigen::Index count) const {
  const Eigen::Index rest = factor_.rows() - first;
  Eigen::MatrixXd panel = Eigen::MatrixXd::Identity(rest, std::min(count, rest));
  factor_.bottomRightCorner(rest, rest).triangularView<Eigen::Lower>().solveInPlace(panel);
  return panel;
}

Eigen::MatrixXd Cholesky::Inverse() const {
  Eigen::MatrixXd inverse(factor_.rows(), factor_.rows());
  for (Eigen::Index first = 0; first < factor_.rows(); first += kPanelColumns) {
    Eigen::MatrixXd panel = InverseColumns(first, kPanelColumns);
    factor_.bottomRightCorner(panel.rows(), panel.rows())
        .triangularView<Eigen::Lower>()
        .transpose()
        .solveInPlace(panel);
    inverse.block(first, first, panel.rows(), panel.cols()) = panel;
  }
  return inverse;
}

Eigen::VectorXd Cholesky::DiagonalOfInverse() const {
  Eigen::VectorXd diagonal(factor_.rows());
  for (Eigen::Index first = 0; first < factor_.rows(); first += kPanelColumns) {
    const Eigen::MatrixXd panel = InverseColumns(first, kPanelColumns);
    diagonal.segment(first, panel.cols()) = panel.colwise().squaredNorm();
  }
  return diagonal;
}

}  // namespace ishap::core
