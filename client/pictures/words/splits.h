#pragma once

#include <cmath>
#include <string>
#include <vector>

#include "ishap/v1/explain.pb.h"

// The features of split columns, as pictures name and mark them.
namespace ishap::pictures {

// Returns a copy with readable feature names: “good” for a word, and "row 2, column 3" for a patch.
// Their values become kNoValue, since the name already says everything.
v1::Explanation WithReadableNames(v1::Explanation explanation);

// Whether the base value is an average over a background, and not the prediction for one reference.
bool HasBackground(const v1::Explanation& explanation);

// A sentence that says what the column's features are, and what replaces a hidden one.
std::string HowSplit(const v1::SplitColumn& column);

// The words of a part in the order of the text, with an ellipsis where others stand between them.
// Empty if it has none.
std::string PhraseOf(const v1::Explanation& explanation, const v1::Part& part);

// How a picture marks one feature. The tint shows the feature's own contribution, and the line and
// the label show its part.
struct Mark {
  const v1::Part* part = nullptr;
  int member = 0;       // its place in the part
  double share = 0;     // its contribution over the largest absolute one
  std::string details;  // The tooltip.
  std::string value;    // of the part; empty if that is small, or if its sign is not sure
  std::string letter;   // of a group that is labelled

  bool part_raises() const { return part->value() > 0; }
  double part_size() const { return part == nullptr ? 0 : std::abs(part->value()); }
};

// The mark of each of the column's features.
std::vector<Mark> MarksOf(const v1::Explanation& explanation, const v1::SplitColumn& column);

}  // namespace ishap::pictures
