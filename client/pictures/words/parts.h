#pragma once

#include <vector>

#include "ishap/v1/explain.pb.h"

namespace ishap::pictures {

// What is less than this share of a value is not worth a word.
inline constexpr double kWorthASentence = 0.1;

// The largest parts, and the sum of the others as one more part without features.
struct TopParts {
  std::vector<const v1::Part*> shown;
  v1::Part rest;
  int rest_count = 0;
};
TopParts TopPartsOf(const v1::Explanation& explanation, int most_parts, int most_features);

// A group that another seed more likely than not would not find again.
bool IsDoubtful(const v1::Part& part);

// Whether what its features do only together is worth a word, and beyond doubt.
bool InteractsClearly(const v1::Part& part);

// An explanation that an older release saved has none.
bool HasContributions(const v1::Part& part);
// The places of a part's features, the largest contribution first.
std::vector<int> MembersBySize(const v1::Part& part);

}  // namespace ishap::pictures
