#pragma once

#include <array>
#include <span>
#include <vector>

#include "core/base/random.h"
#include "core/evaluation/mixed_row.h"

namespace ishap::core {

// The two rows between which a player joins.
struct Step {
  Ticket without;
  Ticket with;
};

inline double Gain(const Evaluator& evaluator, Step step) {
  return evaluator[step.with] - evaluator[step.without];
}

// What one background row shows of each player.
struct ScreenedRow {
  int row = 0;
  // Where each player comes first, in a walk, in its reverse, and last.
  std::vector<std::array<Step, 4>> steps;
  // How much its gain differs between those, beyond noise; 0 if it interacts with no one.
  std::vector<double> activity;
};

inline int64_t ScreeningCost(size_t players) { return 4 * static_cast<int64_t>(players); }

// Morris's screening by elementary effects, on a cube whose corners are the masks.
//
// Measures each player's gain when it comes first, last, and at two places between. The ends
// matter: a many-way AND shows only among almost all features, and an OR among almost none.
// `players` must cover all features. One round trip.
absl::StatusOr<std::vector<ScreenedRow>> Screen(Evaluator& evaluator, const Partition& players,
                                                std::span<const int> rows, Random& random);

// Sets the rows' activity anew, for another noise floor.
void MeasureActivity(const Evaluator& evaluator, std::span<ScreenedRow> screened);

}  // namespace ishap::core
