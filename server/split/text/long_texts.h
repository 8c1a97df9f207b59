#pragma once

#include "server/split/masker.h"

namespace ishap::split {

// The most features that opening sentences adds to so many.
int RoomForWords(int features, int most_features);

// Chooses the sentences of a long text that get a feature for each word, so that there are up to
// about `most_features` in all. They are those with the largest values in a rough explanation. This
// only decides what the features are: their values are then right as for any others.
//
// `closed_words` has, for each feature, the words in it that could be features of their own. The
// result has an entry for each feature, or none if the budget has no room to open a sentence.
absl::StatusOr<std::vector<bool>> ChooseSentences(std::span<const int> closed_words,
                                                  int background_rows, int most_features,
                                                  core::Options options,
                                                  const Masker::Explainer& explain);

}  // namespace ishap::split
