#pragma once

#include <vector>

#include "ishap/v1/explain.pb.h"

namespace ishap::pictures {

// An effect below this share of its part's value is not mentioned.
inline constexpr double kWorthASentence = 0.1;

// The largest parts, and the sum of the others as one more part without features.
struct TopParts {
  std::vector<const v1::Part*> shown;
  v1::Part rest;
  int rest_count = 0;
};
TopParts TopPartsOf(const v1::Explanation& explanation, int most_parts, int most_features);

// Whether another seed would probably not find this group again.
bool IsDoubtful(const v1::Part& part);

// Whether the part's interaction effect is large enough to mention, and clearly not 0.
bool InteractsClearly(const v1::Part& part);

// Explanations that release 0.1 saved have no contributions.
bool HasContributions(const v1::Part& part);
// The indices of a part's features, the largest contribution first.
std::vector<int> MembersBySize(const v1::Part& part);

}  // namespace ishap::pictures
