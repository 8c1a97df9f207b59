#pragma once

#include "absl/status/status.h"
#include "ishap/v1/explain.pb.h"

namespace ishap::engine {

// For a language model, says in `settings` which columns are split, and fixes all the others. Fails
// if the request asks for what only other models have.
absl::Status CompleteForChat(const v1::ExplainRequest& request, v1::Record& settings);

}  // namespace ishap::engine
