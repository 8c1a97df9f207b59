#pragma once

#include <vector>

#include "core/background/background.h"
#include "core/model.h"

namespace ishap::core {

// How much more often than its weight says each background row should be drawn:
//   1 + the root of its prediction's distance from the median + how unusual its rarest cell is.
//
// A few rare rows can carry a mean. Their prediction may show it, but a value that matters only
// together with the instance shows in its cell alone. The root also lifts the rows that are on the
// way to a rare outcome, which the instance's values can tip over. Each term is scaled down to at
// most its share of the sample. Any importance gives unbiased means; a poor one only makes the
// errors larger. With equal rows it is 1.
std::vector<double> ImportanceOfRows(const Background& background, const Schema& schema,
                                     const Predictions& predictions, const Options& options);

}  // namespace ishap::core
