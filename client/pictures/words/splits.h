#pragma once

#include <string>
#include <vector>

#include "ishap/v1/explain.pb.h"

// The features of split columns, as pictures name and mark them.
namespace ishap::pictures {

// A copy in which words are named by themselves, as “good”. They and patches have kNoValue,
// since the name says all.
v1::Explanation WithReadableNames(v1::Explanation explanation);

// Whether the base value is an average over a background, and not the prediction for one reference.
bool HasBackground(const v1::Explanation& explanation);

// What its features are, and what stands in for a hidden one.
std::string HowSplit(const v1::SplitColumn& column);

// The words of a part in the order of the text, with an ellipsis where others stand between them.
// Empty if it has none.
std::string PhraseOf(const v1::Explanation& explanation, const v1::Part& part);

// What a picture shows of a part.
struct Mark {
  const v1::Part* part = nullptr;
  double share = 0;    // its value over the largest absolute one
  std::string value;   // empty for a part that is small, or whose sign is not sure
  std::string letter;  // of a group that is labelled
};

// The mark of each of the column's features. Those of one part are equal.
std::vector<Mark> MarksOf(const v1::Explanation& explanation, const v1::SplitColumn& column);

}  // namespace ishap::pictures
