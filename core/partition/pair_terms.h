#pragma once

#include <span>
#include <vector>

#include "core/evaluation/evaluator.h"
#include "core/partition/pair_objective.h"

namespace ishap::core {

// The estimates for one pair's second difference D: the mean of D, the mean of |D|, and their
// errors.
struct PairTerm {
  int a = 0;
  int b = 0;
  double effect = 0;
  double effect_error = 0;
  double strength = 0;
  double strength_error = 0;
};

// Moves an estimate away from 0 by `shift` standard errors. Moving with the estimate's sign ensures
// that a negated model gets the same parts.
inline double Shifted(double estimate, double error, double shift) {
  return estimate + std::copysign(error, estimate) * shift;
}
PairTerm Shifted(PairTerm term, double effect_shift, double strength_shift);

// Builds the objective for one component. The terms number the component's features from 0, and
// `mean_squares` has each feature's mean squared marginal contribution.
PairObjective MakeObjective(const Evaluator& evaluator, std::span<const PairTerm> terms,
                            std::span<const double> mean_squares);

// Returns each feature's part in the best partition. The size must be at most kMaxExactFeatures.
absl::StatusOr<std::vector<int>> SearchExactly(const PairObjective& objective,
                                               const Control& control);

}  // namespace ishap::core
