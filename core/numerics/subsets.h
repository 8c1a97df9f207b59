#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <span>
#include <vector>

namespace ishap::core {

// Calls visit(subset) for every subset of `size` items, as a bit set. The subsets come in Gray code
// order, so one call of flip(item) leads from each to the next. A last flip restores the empty set.
template <typename Flip, typename Visit>
void ForEachSubset(size_t size, Flip flip, Visit visit) {
  for (uint32_t step = 0; step < 1U << size; ++step) {
    visit(step ^ (step >> 1));
    if (size > 0) flip(std::min<size_t>(std::countr_zero(step + 1), size - 1));
  }
}

// The Shapley weight of a coalition of k other players, for each k. It is the probability that
// exactly those players come before a given player in a random permutation:  k! (players - 1 - k)!
// / players!.
inline std::vector<double> ShapleyWeights(int players) {
  std::vector<double> weights(players, 1.0 / players);
  for (int k = 1; k < players; ++k) weights[k] = weights[k - 1] * k / (players - k);
  return weights;
}

// The exact Shapley values of a game. `worth` has the value of every coalition, indexed by its bit
// set.
inline std::vector<double> ShapleyValues(std::span<const double> worth) {
  const int players = std::countr_zero(worth.size());
  const std::vector<double> weights = ShapleyWeights(players);
  std::vector<double> values(players);
  for (uint32_t set = 0; set + 1 < worth.size(); ++set) {
    const double weight = weights[std::popcount(set)];
    for (int player = 0; player < players; ++player)
      values[player] += weight * (worth[set | 1U << player] - worth[set]);
  }
  return values;
}

}  // namespace ishap::core
