#pragma once

#include <span>
#include <vector>

#include "core/options.h"
#include "core/result.h"

// Ranks single features by how adverse their Shapley values are. Two values can be told apart if
// their 95% intervals do not overlap. That holds however their errors are correlated.
namespace ishap::core {

struct RankedFeature {
  int feature = 0;
  double value = 0;
  double std_error = 0;
  bool tied = false;  // it cannot be told from another feature's value, or from 0
};

// The most adverse features first, up to the ranking's count. One that has helped or has done
// nothing is left out. Equal values keep the order of the features.
std::vector<RankedFeature> Rank(std::span<const Part> parts, const Ranking& ranking);

// The factor by which the errors must shrink to make that list certain. If it is at most 1, the
// list is certain already.
double MissOfRanking(std::span<const Part> parts, const Ranking& ranking);

}  // namespace ishap::core
