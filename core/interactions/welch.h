#pragma once

#include <vector>

#include "core/evaluation/mixed_row.h"

namespace ishap::core {

// The paper's interaction test. One sample of random masks on random background rows is split
// four ways for each pair, and Welch's test asks whether
//   mean(both) - mean(first only) - mean(second only) + mean(neither)
// is 0. The variance is the sum of the four means' variances, with Satterthwaite's degrees of
// freedom. A group of fewer than two samples gives no edge, and groups without variance give p = 0.
// Returns the pairs with p < alpha.
absl::StatusOr<std::vector<Edge>> FindEdgesByWelchTest(Evaluator& evaluator, int64_t most_rows);

}  // namespace ishap::core
