#include "core/partition/islands.h"

#include <algorithm>
#include <numeric>

namespace ishap::core {

// The candidates are the clusters that arise as the pairs are joined, the heaviest first.
std::vector<bool> PairsInIslands(const PairObjective& objective,
                                 std::span<const double> mean_squares, int most_features,
                                 double share) {
  const std::vector<PairObjective::Pair>& pairs = objective.pairs;
  // This runs for every redraw. Sorting the weights themselves is quicker than looking them up.
  std::vector<std::pair<float, int>> order(pairs.size());
  for (int k = 0; k < std::ssize(pairs); ++k) order[k] = {static_cast<float>(pairs[k].weight), k};
  std::ranges::stable_sort(order, std::greater(), &std::pair<float, int>::first);
  std::vector<int> cluster(objective.size);
  std::iota(cluster.begin(), cluster.end(), 0);
  std::vector<bool> inside(pairs.size());
  std::vector<double> ties(objective.size);
  for (const auto& [weight, joined] : order) {
    const int label = cluster[pairs[joined].a];
    if (label == cluster[pairs[joined].b]) continue;
    std::ranges::replace(cluster, int{cluster[pairs[joined].b]}, label);
    const auto size = static_cast<int>(std::ranges::count(cluster, label));
    if (size > most_features || size == objective.size) continue;
    const auto members = [&](const PairObjective::Pair& pair) {
      return int{cluster[pair.a] == label} + int{cluster[pair.b] == label};
    };
    std::array<double, 3> weights{};
    std::ranges::fill(ties, 0);
    bool apart = true;
    for (const PairObjective::Pair& pair : pairs) {
      weights[members(pair)] += pair.weight;
      const int outsider = cluster[pair.a] == label ? pair.b : pair.a;
      apart =
          members(pair) != 1 || (ties[outsider] += pair.weight) <= share * mean_squares[outsider];
      if (!apart) break;
    }
    if (!apart || weights[1] > share * weights[2]) continue;
    for (size_t k = 0; k < pairs.size(); ++k) inside[k] = inside[k] || members(pairs[k]) == 2;
  }
  return inside;
}

}  // namespace ishap::core
