#pragma once

#include <vector>

#include "core/partition/pair_terms.h"
#include "core/surrogate/fit.h"

namespace ishap::core {

// What the fit says of a pair's interaction D = f(both) - f(one) - f(other) + f(neither).
struct FittedPair {
  PairTerm term;
  // How many standard errors D lies from 0, on average or where it is largest.
  double evidence = 0;
  // The share of the prior variance of D that the model's answers have removed.
  double known_share = 0;
};

struct FittedPairs {
  std::vector<FittedPair> pairs;     // the strongest few for each feature
  std::vector<double> mean_squares;  // Each feature's mean squared marginal contribution.
};

// Reads the pairs from the kernel's product terms. The additive term has no interactions, and the
// rough term holds only what no pattern explains.
FittedPairs ReadPairs(const Evaluator& evaluator, const Fit& fit);

}  // namespace ishap::core
