#pragma once

#include <Eigen/Core>
#include <vector>

#include "core/shapley/round.h"

namespace ishap::core {

// A control variate: a cheap prediction of the features' values on any background row, whose mean
// over the whole background is known without calling the model. The permutations then only have to
// estimate its error, which varies far less than the values do.
//
// Each feature has a linear term in the numeric columns of its part. The true values on a row add
// up to prediction - f(row), which is known. Whatever the linear terms lack of that sum is the
// residual, and is shared among the features. Any control variate leaves the estimate unbiased, and
// a poor one only makes its error larger.
class ControlVariate {
 public:
  // Fits the control variate to an earlier round.
  ControlVariate(const Evaluator& evaluator, const Partition& parts, const Round& earlier);

  // These give a row's linear terms, their residual, and the terms with that residual shared out.
  // `answer` is the model's value for the row.
  Eigen::RowVectorXd LinearTermsAt(int row) const;
  double Residual(const Eigen::RowVectorXd& lines, double answer) const {
    return evaluator_->prediction() - answer - lines.sum();
  }
  Eigen::RowVectorXd Completed(const Eigen::RowVectorXd& lines, double answer) const {
    return lines + Residual(lines, answer) * shares_;
  }
  Eigen::RowVectorXd Mean() const { return Completed(means_, evaluator_->base()); }

 private:
  struct Line {
    FeatureSet features;
    std::vector<int> columns;
    Eigen::MatrixXd slopes;  // columns by features
  };

  // The row's numbers minus the background's means.
  Eigen::RowVectorXd Offsets(int row) const;

  const Evaluator* evaluator_;
  Eigen::RowVectorXd means_;
  std::vector<Line> lines_;
  Eigen::RowVectorXd shares_;  // add up to 1
};

}  // namespace ishap::core
