#include "core/shapley/control_variate.h"

#include <Eigen/Cholesky>
#include <cmath>

namespace ishap::core {
namespace {

using Eigen::MatrixXd;
using Eigen::RowVectorXd;
using Eigen::VectorXd;

// Least squares on centred data. Slopes that are mere noise would add error, so all are multiplied
// by 1 - 1 / F, where F is the regression's F-statistic (James and Stein, 1961). A perfect fit is
// not shrunk.
MatrixXd ShrunkSlopes(MatrixXd x, const MatrixXd& y) {
  const RowVectorXd scales = x.colwise().stableNorm().unaryExpr(
      [](double norm) { return std::isnormal(norm) ? 1 / norm : 0; });
  x = x * scales.asDiagonal();
  const Eigen::LDLT<MatrixXd> normal(x.transpose().lazyProduct(x) +
                                     Tuning::kDoublePrecision *
                                         MatrixXd::Identity(x.cols(), x.cols()));
  const auto rank = static_cast<double>(scales.count());
  const double spare = static_cast<double>(x.rows()) - 1 - rank;
  MatrixXd slopes = MatrixXd::Zero(x.cols(), y.cols());
  for (Eigen::Index k = 0; k < y.cols() && rank > 0 && spare > 0; ++k) {
    const VectorXd fitted = normal.solve(VectorXd(x.transpose().lazyProduct(y.col(k))));
    const VectorXd explained = x.lazyProduct(fitted);
    const double noise = (y.col(k) - explained).squaredNorm() * rank / spare;
    if (explained.squaredNorm() > noise)
      slopes.col(k) =
          (1 - noise / explained.squaredNorm()) * fitted.cwiseProduct(scales.transpose());
  }
  return slopes;
}

}  // namespace

ControlVariate::ControlVariate(const Evaluator& evaluator, const Partition& parts,
                               const Round& earlier)
    : evaluator_(&evaluator) {
  const Baseline& baseline = evaluator.baseline();
  const Eigen::Index count = std::ssize(earlier.rows);
  MatrixXd x(count, baseline.schema.column_count());
  MatrixXd y(count, evaluator.feature_count());
  VectorXd weights(count);
  for (Eigen::Index k = 0; k < count; ++k) {
    const DrawnRow& drawn = earlier.rows[k];
    x.row(k) = Offsets(drawn.row);
    y.row(k) = earlier.MeanOf(drawn);
    // A row adds to a later round's variance in inverse proportion to its importance.
    weights[k] = drawn.weight * baseline.background.weight(drawn.row) /
                 baseline.background.sampling_weight(drawn.row);
  }
  weights /= weights.sum();
  const auto centre = [&](MatrixXd& table) {
    // Subtracting the first row first ensures that a constant column becomes exactly 0.
    const RowVectorXd first = table.row(0);
    table.rowwise() -= first;
    const RowVectorXd mean = weights.transpose().lazyProduct(table);
    table = weights.cwiseSqrt().asDiagonal() * (table.rowwise() - mean);
    return RowVectorXd(first + mean);
  };
  const RowVectorXd sample_offsets = centre(x);
  means_ = centre(y);

  for (const FeatureSet& part : parts) {
    Line line{part};
    for (const int feature : part) {
      for (const int column : baseline.schema.features[feature]) line.columns.push_back(column);
    }
    const MatrixXd own = x(Eigen::indexing::all, line.columns);
    line.slopes = ShrunkSlopes(own, y(Eigen::indexing::all, part));
    means_(part) -= RowVectorXd(sample_offsets(line.columns)).lazyProduct(line.slopes);
    y(Eigen::indexing::all, part) -= own.lazyProduct(line.slopes);
    lines_.push_back(std::move(line));
  }

  // A feature's share is its residual's covariance with the sum of all residuals, if positive.
  shares_ = VectorXd(y.rowwise().sum()).transpose().lazyProduct(y).cwiseMax(0);
  for (int feature = 0; feature < shares_.size(); ++feature)
    shares_[feature] = evaluator.CanMatter(feature) ? shares_[feature] : 0;
  if (!std::isnormal(shares_.sum())) {
    for (int feature = 0; feature < shares_.size(); ++feature)
      shares_[feature] = evaluator.CanMatter(feature) ? 1 : 0;
  }
  if (shares_.any()) shares_ /= shares_.sum();
}

RowVectorXd ControlVariate::Offsets(int row) const {
  const Baseline& baseline = evaluator_->baseline();
  std::vector<Cell> cells(baseline.schema.column_count());
  baseline.background.Read(row, cells);
  RowVectorXd offsets(cells.size());
  for (int column = 0; column < offsets.size(); ++column) {
    const double mean = baseline.background.column_means()[column];
    offsets[column] =
        std::isnan(mean) ? 0 : NumberIn(cells[column], baseline.schema.columns[column]) - mean;
  }
  return offsets;
}

RowVectorXd ControlVariate::LinearTermsAt(int row) const {
  const RowVectorXd offsets = Offsets(row);
  RowVectorXd control_value = means_;
  for (const auto& [features, columns, slopes] : lines_) {
    for (int k = 0; k < slopes.cols(); ++k) {
      for (int c = 0; c < slopes.rows(); ++c)
        control_value[features[k]] += offsets[columns[c]] * slopes(c, k);
    }
  }
  return control_value;
}

}  // namespace ishap::core
