#pragma once

#include <Eigen/Core>
#include <vector>

#include "core/shapley/round.h"

namespace ishap::core {

// A guess at the features' values on any background row, whose mean over the whole background is
// known without asking the model. The walks then only have to estimate what it gets wrong.
//
// Each feature's guess is linear in the numeric columns of its part. What the guesses then lack of
// prediction - f(row), which is known for every row, is shared out among them, so they add up as
// the values do. Any guess leaves the estimate unbiased; a poor one only makes its error larger.
class ControlVariate {
 public:
  // Fits it to an earlier round.
  ControlVariate(const Evaluator& evaluator, const Partition& parts, const Round& earlier);

  // The linear guesses for a row, what they lack, and the guesses with that shared out.
  Eigen::RowVectorXd LinesAt(int row) const;
  double Lack(const Eigen::RowVectorXd& lines, double answer) const {
    return evaluator_->prediction() - answer - lines.sum();
  }
  Eigen::RowVectorXd Completed(const Eigen::RowVectorXd& lines, double answer) const {
    return lines + Lack(lines, answer) * shares_;
  }
  Eigen::RowVectorXd Mean() const { return Completed(means_, evaluator_->base()); }

 private:
  struct Line {
    FeatureSet features;
    std::vector<int> columns;
    Eigen::MatrixXd slopes;  // columns by features
  };

  // The row's numbers less the background's means.
  Eigen::RowVectorXd Offsets(int row) const;

  const Evaluator* evaluator_;
  Eigen::RowVectorXd means_;
  std::vector<Line> lines_;
  Eigen::RowVectorXd shares_;  // add up to 1
};

}  // namespace ishap::core
