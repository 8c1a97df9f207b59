#pragma once

#include <span>

#include "core/game.h"
#include "core/probe.h"

namespace ishap::core {

struct PairedOutcome {
  Grouping grouping;
  double unexplained = 0;  // see Discovery
};

// The default method: finds the interacting pairs by second differences on the same row, and
// measures them until the partition is clear or game.spent() reaches `limit`. Single features must
// have been asked for alone on the first `solo_rows` background rows.
absl::StatusOr<PairedOutcome> GroupByPairs(Game& game, std::span<const RowProbe> survey,
                                           int solo_rows, int64_t limit);

}  // namespace ishap::core
