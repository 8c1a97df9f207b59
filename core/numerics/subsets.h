#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <span>
#include <vector>

namespace ishap::core {

// Visits every subset of `size` things, as a bit set. In Gray code order each subset is one
// flip(thing) from the one before, and a last flip leads back to the empty one.
template <typename Flip, typename Visit>
void ForEachSubset(size_t size, Flip flip, Visit visit) {
  for (uint32_t step = 0; step < 1U << size; ++step) {
    visit(step ^ (step >> 1));
    if (size > 0) flip(std::min<size_t>(std::countr_zero(step + 1), size - 1));
  }
}

// By k, the chance that a given set of k other players, and no one else, comes before a player in a
// random order:  k! (players - 1 - k)! / players!.
inline std::vector<double> ChancesBefore(int players) {
  std::vector<double> chances(players, 1.0 / players);
  for (int k = 1; k < players; ++k) chances[k] = chances[k - 1] * k / (players - k);
  return chances;
}

// The Shapley values of a game, from the worth of every coalition by its bit set (Shapley, 1953).
inline std::vector<double> ShapleyValues(std::span<const double> worth) {
  const int players = std::countr_zero(worth.size());
  const std::vector<double> chances = ChancesBefore(players);
  std::vector<double> values(players);
  for (uint32_t set = 0; set + 1 < worth.size(); ++set) {
    const double chance = chances[std::popcount(set)];
    for (int player = 0; player < players; ++player)
      values[player] += chance * (worth[set | 1U << player] - worth[set]);
  }
  return values;
}

}  // namespace ishap::core
