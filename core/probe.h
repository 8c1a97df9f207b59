#pragma once

#include <span>
#include <vector>

#include "core/game.h"
#include "core/random.h"

namespace ishap::core {

// What one background row shows of each player.
struct RowProbe {
  int row = 0;
  // How much the player's gain depends on who else is present; 0 if it interacts with no one.
  std::vector<double> activity;
  // An unbiased estimate of the player's Shapley value on this row.
  std::vector<double> share;
  std::vector<double> alone;  // its gain when it comes first
};

inline int64_t ProbeCost(size_t players) { return 4 * static_cast<int64_t>(players); }

// Measures each player's gain when it comes first, last, and at two places between. The ends
// matter: a many-way AND shows only among almost all features, and an OR among almost none.
// `players` must cover all features. One round trip.
absl::StatusOr<std::vector<RowProbe>> Probe(Game& game, const Partition& players,
                                            std::span<const int> rows, Random& random);

}  // namespace ishap::core
