#pragma once

#include <vector>

#include "core/game.h"

namespace ishap::core {

// The paper's interaction test. One sample of random masks on random background rows is split
// four ways for each pair, and Welch's test asks whether
//   mean(both) - mean(first only) - mean(second only) + mean(neither)
// is 0. Returns the pairs with p < alpha.
absl::StatusOr<std::vector<Edge>> FindEdgesByWelchTest(Game& game, int64_t most_rows);

}  // namespace ishap::core
