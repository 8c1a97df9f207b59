#pragma once

#include <array>
#include <span>
#include <vector>

#include "core/base/random.h"
#include "core/evaluation/mixed_row.h"

namespace ishap::core {

// The rows before and after a player joins a coalition.
struct Step {
  RowHandle without;
  RowHandle with;
};

inline double MarginalContribution(const Evaluator& evaluator, Step step) {
  return evaluator[step.with] - evaluator[step.without];
}

// What one background row shows of each player.
struct ScreenedRow {
  int row = 0;
  // For each player, its step when it joins first, in a random permutation, in the reverse
  // permutation, and last.
  std::vector<std::array<Step, 4>> steps;
  // For each player, how much its marginal contribution differs between those steps, beyond noise.
  // It is 0 for a player that has shown no interaction.
  std::vector<double> activity;
};

inline int64_t ScreeningCost(size_t players) { return 4 * static_cast<int64_t>(players); }

// Finds the players that interact, by Morris's method of elementary effects.
//
// It measures each player's marginal contribution when it joins first, last, in a random
// permutation and in the reverse permutation. First and last matter most: an AND of many features
// shows only when almost all are present, and an OR only when almost none is. `players` must cover
// all features. This takes one round trip.
absl::StatusOr<std::vector<ScreenedRow>> Screen(Evaluator& evaluator, const Partition& players,
                                                std::span<const int> rows, Random& random);

// Computes the rows' activity again, after the noise floor has changed.
void MeasureActivity(const Evaluator& evaluator, std::span<ScreenedRow> screened);

}  // namespace ishap::core
