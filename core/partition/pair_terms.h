#pragma once

#include <span>
#include <vector>

#include "core/evaluation/evaluator.h"
#include "core/partition/pair_objective.h"

namespace ishap::core {

// What is believed of one pair's interaction D: its mean, the mean of |D|, and their errors.
struct PairTerm {
  int a = 0;
  int b = 0;
  double effect = 0;
  double effect_error = 0;
  double strength = 0;
  double strength_error = 0;
};

// An estimate moved by `shift` of its errors. It moves with its own sign, so that negating the
// model changes no draw.
inline double Shifted(double estimate, double error, double shift) {
  return estimate + std::copysign(error, estimate) * shift;
}
PairTerm Shifted(PairTerm term, double effect_shift, double strength_shift);

// The objective for one component, with its prices. The terms number its features from 0, and
// `mean_squares` has the mean squared gain of each.
PairObjective MakeObjective(const Evaluator& evaluator, std::span<const PairTerm> terms,
                            std::span<const double> mean_squares);

// The labels with the best score there is. The size must be at most kMaxExactFeatures.
absl::StatusOr<std::vector<int>> SearchExactly(const PairObjective& objective,
                                               const Control& control);

}  // namespace ishap::core
