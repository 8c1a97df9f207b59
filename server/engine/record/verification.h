#pragma once

#include "server/engine/preparation/ground.h"

namespace ishap::engine {

// Compares a saved explanation with the one that was made again on this ground. If their parts
// differ although the data are the same, it asks the model for today's values of the saved parts.
absl::StatusOr<v1::Verification> Verify(const v1::Explanation& saved, const v1::Explanation& fresh,
                                        const split::Masker& masker, Ground& ground,
                                        const core::Control& control);

}  // namespace ishap::engine
