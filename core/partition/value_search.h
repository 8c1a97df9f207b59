#pragma once

#include <span>

#include "core/evaluation/mixed_row.h"
#include "core/interactions/components.h"

namespace ishap::core {

struct ValueSearchOutcome {
  Partition parts;
  bool stopped_early = false;  // rows or time ran out before greedy search was done
};

// The paper's search. With e the error of the all-singleton partition, it minimises
//   (f(x) - base - sum of v(S))^2 + lambda * e^2 * number of pairs inside parts.
// Greedy search merges along `edges`; exact search splits `components` in every way. Every v(S)
// uses the same background rows. It stops before evaluator.budget().spent() passes `limit`.
absl::StatusOr<ValueSearchOutcome> SearchByValues(Evaluator& evaluator,
                                                  std::span<const FeaturePair> edges,
                                                  const Partition& components, int64_t limit);

}  // namespace ishap::core
