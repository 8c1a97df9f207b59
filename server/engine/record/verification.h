#pragma once

#include "server/engine/preparation/prepared_model.h"

namespace ishap::engine {

// Compares a saved explanation with the one that has just been made again. If the data are the same
// but the parts differ, it also computes the current values of the saved parts.
absl::StatusOr<v1::Verification> Verify(const v1::Explanation& saved, const v1::Explanation& fresh,
                                        const split::Masker& masker, PreparedModel& prepared_model,
                                        const core::Control& control);

}  // namespace ishap::engine
