#pragma once

#include "tests/unit/core/toy.h"

// Random models that move in steps, for features that are about normal.
namespace ishap::core::testing {

inline constexpr int kStepFeatures = 8;

// A full decision tree of depth 5.
Function RandomTree(Random& random);
// The first of eight rules that holds decides.
Function RandomRuleList(Random& random);
// Whole points for each answer, and a few more for some combinations.
Function RandomScorecard(Random& random);

}  // namespace ishap::core::testing
