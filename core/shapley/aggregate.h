#pragma once

#include <vector>

#include "core/evaluation/mixed_row.h"

namespace ishap::core {

struct Measurement {
  double value = 0;
  double variance = 0;
};

// A part's Shapley value on one background row.
struct RowValue {
  double value = 0;
  double variance = 0;  // 0 if it is exact
  int walks = 1;
};

// The background's mean of a quantity that is known on the rows of `sample`, with the variance
// that comes from leaving rows out.
Measurement MeanOverRows(const Sample& sample, const std::vector<double>& by_row);

// The parts' values from `by_row[part][row]`, known on the first rows of the background and adding
// up on each to prediction - f(row).
//
// Where rows are left out, two things known for the whole background correct the sample: the means
// of a part's own columns, and the mean prediction. The second makes the values add up exactly.
std::vector<Measurement> AggregateRows(const Evaluator& evaluator, const Partition& parts,
                                       const std::vector<std::vector<RowValue>>& by_row);

}  // namespace ishap::core
