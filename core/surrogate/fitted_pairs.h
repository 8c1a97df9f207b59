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
  // The share of the prior's doubt about D that the answers have removed.
  double known_share = 0;
};

struct FittedPairs {
  std::vector<FittedPair> pairs;     // the strongest few for each feature
  std::vector<double> mean_squares;  // of each feature's gain
};

// It reads the product terms, since the additive one has no interactions and the rough one is what
// no pattern explains.
FittedPairs ReadPairs(const Evaluator& evaluator, const Fit& fit);

}  // namespace ishap::core
