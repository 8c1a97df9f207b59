#pragma once

#include <Eigen/Core>
#include <array>

#include "core/shapley/control_variate.h"

namespace ishap::core {

// The values that one round gives, and their errors. docs/method.md derives both.
//
// Let w be a row's weight, p its inclusion probability, y the mean marginal contribution in its
// permutations, and g the control variate. This is the difference estimator (Särndal, Swensson and
// Wretman, 1992):
//
//   value    = sum over all rows of w g  +  sum over the drawn rows of (w / p) (y - g)
//   variance = sum over the drawn rows of (w / p)^2 ((1 - p) (y - g)^2 + p Var y)  +  unseen
//
// It is unbiased because p, g and the number of permutations were fixed before the round.
class Estimate {
 public:
  Estimate(const Evaluator& evaluator, const Partition& parts, const Round& round,
           const ControlVariate& control);

  // The summed value of several parts. Their errors are correlated, so the terms of their variances
  // are added before they are squared.
  struct Sum {
    double value = 0;
    Eigen::VectorXd terms;
    int parts = 0;  // how many of them can change a row

    Sum& operator+=(const Sum& other);
  };
  Sum OfPart(const FeatureSet& part) const;
  double Error(const Sum& parts) const;
  // The sample variance, without the "unseen" term above.
  double Variance(const Sum& parts) const { return VarianceOf(parts.terms); }
  Contribution OfFeature(int feature) const;

  // The norm of the parts' errors if all permutations had agreed, which leaves only the "unseen"
  // term.
  double least_error() const;
  // The norm of the parts' values according to the control variate. It varies less than a small
  // round's own estimate.
  double control_norm() const { return control_norm_; }
  // Whether every coalition was computed on every row.
  bool exact() const { return features_.proven; }

 private:
  // The parts or the features, as players.
  struct Level {
    int players = 0;  // how many of them can change a row
    bool proven = false;
    double step = 0;  // How far one marginal contribution can move the estimate.
  };

  // A variance has terms of four kinds. The squares of each kind add up to the following.
  enum Run {
    kDirect,   // The variance from sampling rows, and from permutations in larger antithetic sets.
    kScatter,  // The variance of the other permutations, on rows with several sets.
    kRepeatedDifference,  // The squared half-differences of those rows.
    kLoneDifference,      // The squared half-differences of the rows with a single set.
    kRunCount
  };

  Level Describe(const Round& round, std::span<const Eigen::RowVectorXd> lines, double omission,
                 RowGame::Enumerated needed, const Partition& players) const;
  void FillTerms(const Round& round, std::span<const Eigen::RowVectorXd> control_values);
  double VarianceOf(const Eigen::VectorXd& terms) const;
  double ErrorOf(const Eigen::VectorXd& terms, const Level& level, int players) const;

  const Evaluator& evaluator_;
  Eigen::RowVectorXd values_;
  // It has a column for each feature, and the terms of one kind follow each other.
  Eigen::MatrixXd terms_;
  std::array<Eigen::Index, kRunCount + 1> starts_{};
  // The ratio of kScatter to kRepeatedDifference over all features. It is 1 if no row has several
  // antithetic sets.
  double usual_ratio_ = 1;
  double control_norm_ = 0;
  Level parts_;
  Level features_;
};

}  // namespace ishap::core
