#pragma once

#include "server/split/masker.h"
#include "server/split/splits.h"

namespace ishap::split {

// Chooses how a request's instances are masked. `tables.background` has a null for each split
// or fixed column that it lacks. This fills those in, sets `tables.compared`, drops weights that no
// column uses, and sets what `options` say of the model's speed. No instance may have more than
// `max_features` in a column.
absl::StatusOr<std::unique_ptr<Masking>> ChooseMasking(const Stated& stated, int64_t max_features,
                                                       Tables& tables, core::Options& options);

}  // namespace ishap::split
