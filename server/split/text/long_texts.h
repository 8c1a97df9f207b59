#pragma once

#include "server/split/masker.h"

namespace ishap::split {

// The most features that splitting sentences into words may add to `features`.
int RoomForWords(int features, int most_features);

// Chooses the sentences of a long text that are split into words, so that there are at most about
// `most_features` features. It takes the sentences with the largest values in a rough explanation.
// That only decides what the features are, and cannot bias their values.
//
// `closed_words` has the number of words in each feature that could be split. The result says for
// each feature whether to split it. It is empty if the budget has no room for that.
absl::StatusOr<std::vector<bool>> ChooseSentences(std::span<const int> closed_words,
                                                  int background_rows, int most_features,
                                                  core::Options options,
                                                  const Masker::Explainer& explain);

}  // namespace ishap::split
