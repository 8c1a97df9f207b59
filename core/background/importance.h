#pragma once

#include <vector>

#include "core/background/background.h"
#include "core/model.h"

namespace ishap::core {

// Returns the factor by which each background row is oversampled:
//   1 + the root of its prediction's distance from the median + how unusual its rarest cell is.
//
// A few rare rows can dominate a mean. Some are revealed by an unusual prediction. Others have an
// unusual cell that matters only together with the instance's values. The square root also favours
// rows that are close to a rare outcome, since the instance's values can tip them over. Each of the
// two terms is scaled down so that it takes no more than its share of the sample.
//
// Any importance gives unbiased means, and a poor one only makes the errors larger. If all rows are
// alike, the importance is 1.
std::vector<double> ImportanceOfRows(const Background& background, const Schema& schema,
                                     const Predictions& predictions, const Options& options);

}  // namespace ishap::core
