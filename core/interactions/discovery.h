#pragma once

#include <span>

#include "core/interactions/pair_table.h"
#include "core/interactions/screening.h"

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
// It tests the features that `screening` found active. Then it checks on the first `check_rows`
// background rows that the components' effects add up, and where they do not, it screens those
// rows and tests again. It stops before evaluator.budget().spent() passes `limit`.
absl::StatusOr<Discovery> Discover(Evaluator& evaluator, std::span<const ScreenedRow> screening,
                                   int check_rows, int64_t limit, PairTable& table);

}  // namespace ishap::core
