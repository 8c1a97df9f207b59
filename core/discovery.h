#pragma once

#include <span>

#include "core/pair_table.h"
#include "core/probe.h"

namespace ishap::core {

struct Discovery {
  Partition components;
  // The share of the prediction's distance from the background rows (root mean square) that the
  // components' own effects leave unexplained: interactions whose pairs were not found.
  double unexplained = 0;
  double inseparable_share = 0;  // see Grouping
};

// Finds which features interact at all, and leaves the pairs that showed it in `table`.
//
// It tests the features that `survey` found active. Then it checks on the first `check_rows`
// background rows that the components' effects add up, and where they do not, it probes those
// rows and tests again. It stops before game.spent() passes `limit`.
absl::StatusOr<Discovery> Discover(Game& game, std::span<const RowProbe> survey, int check_rows,
                                   int64_t limit, PairTable& table);

}  // namespace ishap::core
