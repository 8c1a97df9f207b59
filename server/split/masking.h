#pragma once

#include "server/split/masker.h"
#include "server/split/splits.h"

namespace ishap::split {

// Chooses how a request's instances are masked. On entry, `tables.background` has a null for each
// split or fixed column that the background lacks. This function fills those in, sets
// `tables.compared`, drops weights that no column uses, and sets `options.speed`. No column may
// have more than `max_features` features.
absl::StatusOr<std::unique_ptr<Masking>> ChooseMasking(const Stated& stated, int64_t max_features,
                                                       Tables& tables, core::Options& options);

}  // namespace ishap::split
