#pragma once

#include <memory>

#include "server/split/content.h"

namespace ishap::split {

// A text of more than `most_single_words` starts with a feature for each sentence. The arguments
// must outlive the result.
absl::StatusOr<std::unique_ptr<Content>> SplitText(const v1::Split& split,
                                                   const tables::Value& text, int most_single_words,
                                                   int most_units);

}  // namespace ishap::split
