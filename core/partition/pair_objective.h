#pragma once

#include <span>
#include <vector>

#include "core/partition/exact_search.h"

namespace ishap::core {

// What the paired method minimises over the partitions of one component:
//
//   (total_effect - effects of the pairs inside parts)^2
//     + weights of the pairs that the partition separates
//     + pair_cost * number of pairs inside parts
//
// For the component as one part the first term is 0, whatever the estimates say.
// Features are numbered from 0 within the component; a pair that is not listed has zeros.
struct PairObjective {
  struct Pair {
    int a;
    int b;
    double effect;
    double weight;
  };

  int size = 0;
  int max_part_size = 0;
  std::vector<Pair> pairs;
  double total_effect = 0;
  double pair_cost = 0;
  // If the component stays one part, only this share of the pair cost is charged.
  double whole_share = 1;

  // Features with the same label are in the same part.
  double Score(std::span<const int> labels) const;

  // Takes the best merge of two parts while one improves the score, then moves and swaps single
  // features while that does.
  std::vector<int> SearchGreedy() const;

  // The same objective, less a constant. `size` must be at most kMaxExactFeatures.
  ExactProblem ToExactProblem() const;
};

}  // namespace ishap::core
