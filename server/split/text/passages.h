#pragma once

#include <memory>

#include "server/split/content.h"

namespace ishap::split {

// One row of a column of lists of texts, which the model gets as one text with a blank line between
// two passages. The features are the passages or their sentences. The arguments must outlive the
// result.
absl::StatusOr<std::unique_ptr<Content>> SplitPassages(const v1::Split& split,
                                                       const v1::Column& column, int row,
                                                       int most_units);

}  // namespace ishap::split
