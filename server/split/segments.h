#pragma once

#include <string>
#include <vector>

#include "core/options.h"
#include "core/tuning.h"
#include "server/split/grid.h"

namespace ishap::split {

// The features of a column of tensors.
struct Segments {
  Grid grid;
  std::vector<std::string> names;
  std::vector<int> of_cell;  // each cell's place in `names`
};

// Fills in the split's `by`, and its `size` if it has one. It is an error if there would be more
// than `most` features.
absl::StatusOr<Segments> MakeSegments(const v1::Column& column, int most, v1::Split& split);

// A stated budget raises the limit on the number of features, by one for every so many rows.
inline int64_t RowsPerUnit() { return core::DefaultTuning().slow_model_rows_per_feature; }

// Says why there are too many, and the way out.
absl::Status TooManyUnits(int64_t count, int most, v1::Unit by);

}  // namespace ishap::split
