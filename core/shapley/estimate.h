#pragma once

#include <Eigen/Core>
#include <array>

#include "core/shapley/control_variate.h"

namespace ishap::core {

// The values that one round gives, and their errors. docs/method.md derives both.
//
// With w a row's weight, p its chance of being drawn, y the mean gain of its walks and g the
// control variate, this is the difference estimator (Särndal, Swensson and Wretman, 1992):
//
//   value    = sum over all rows of w g  +  sum over the drawn rows of (w / p) (y - g)
//   variance = sum over the drawn rows of (w / p)^2 ((1 - p) (y - g)^2 + p Var y)  +  unseen
//
// It is unbiased because p, g and the number of walks were fixed before the round.
class Estimate {
 public:
  Estimate(const Evaluator& evaluator, const Partition& parts, const Round& round,
           const ControlVariate& control);

  // The value of some features together. Their errors are correlated, so those add term by term.
  struct Sum {
    double value = 0;
    Eigen::VectorXd terms;
    int parts = 0;  // that can matter

    Sum& operator+=(const Sum& other);
  };
  Sum OfPart(const FeatureSet& part) const;
  double Error(const Sum& parts) const;
  // Without the allowance for what the sample may not have shown.
  double Variance(const Sum& parts) const { return VarianceOf(parts.terms); }
  Contribution OfFeature(int feature) const;

  // The norm of the parts' errors if all walks had agreed.
  double least_error() const;
  // The norm of the parts' values by the control variate, which is steadier than a small round's
  // own.
  double guessed_size() const { return guessed_size_; }
  // Whether every coalition was computed on every row.
  bool exact() const { return features_.proven; }

 private:
  // The parts or the features, as players.
  struct Level {
    int players = 0;  // that can matter
    bool proven = false;
    double step = 0;  // how far one player's gain in one draw can move the estimate
  };

  // The terms of a variance are of several kinds. The squares of each add up to:
  enum Run {
    kDirect,            // the variance from drawing rows, and that of walks in larger bundles
    kScatter,           // that of the other walks on rows with several bundles
    kRepeatedContrast,  // what those rows' contrasts would make of it
    kLoneContrast,      // and what the contrasts of the rows with one bundle make of theirs
    kRunCount
  };

  Level Describe(const Round& round, std::span<const Eigen::RowVectorXd> lines, double omission,
                 RowGame::Listed needed, const Partition& players) const;
  void FillTerms(const Round& round, std::span<const Eigen::RowVectorXd> guesses);
  double VarianceOf(const Eigen::VectorXd& terms) const;
  double ErrorOf(const Eigen::VectorXd& terms, const Level& level, int players) const;

  const Evaluator& evaluator_;
  Eigen::RowVectorXd values_;
  Eigen::MatrixXd terms_;  // a column per feature, with the lines of one run after the other
  std::array<Eigen::Index, kRunCount + 1> starts_{};
  // Of scatter to contrast, over all features. Without repeats, the contrasts count in full.
  double usual_ratio_ = 1;
  double guessed_size_ = 0;
  Level parts_;
  Level features_;
};

}  // namespace ishap::core
