#pragma once

#include <span>
#include <vector>

#include "core/base/random.h"
#include "core/evaluation/mixed_row.h"

namespace ishap::core {

// What one background row shows of each player.
struct ScreenedRow {
  int row = 0;
  // How much the player's gain depends on who else is present; 0 if it interacts with no one.
  std::vector<double> activity;
  // An unbiased estimate of the player's Shapley value on this row.
  std::vector<double> share;
  std::vector<double> alone;  // its gain when it comes first
};

inline int64_t ScreeningCost(size_t players) { return 4 * static_cast<int64_t>(players); }

// Morris's screening by elementary effects, on a cube whose corners are the masks.
//
// Measures each player's gain when it comes first, last, and at two places between. The ends
// matter: a many-way AND shows only among almost all features, and an OR among almost none.
// `players` must cover all features. One round trip.
absl::StatusOr<std::vector<ScreenedRow>> Screen(Evaluator& evaluator, const Partition& players,
                                                std::span<const int> rows, Random& random);

}  // namespace ishap::core
