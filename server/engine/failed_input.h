#pragma once

#include "core/model.h"
#include "server/model/session.h"
#include "server/split/masker.h"

// A model that takes a text or an image may fail once some of it is hidden. The user has never seen
// that input, so the error must say what it was.
namespace ishap::engine {

// Fails if the model has given no number at all for a row of a split input.
absl::Status CheckForNumbers(const core::Batch& batch, const core::Predictions& answers,
                             const split::Masker& masker);

// If the model refused a masked input, this sends two more rows to find an example, and adds that
// example to the error.
absl::Status WithRefusedInput(absl::Status failure, const split::Masker& masker,
                              model::Session& session, const model::SharedContract& contract);

}  // namespace ishap::engine
