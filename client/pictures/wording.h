#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "ishap/v1/explain.pb.h"

// The numbers and words that all pictures share.
namespace ishap::pictures {

// Writes one explanation's numbers with the same decimals, so that they can be added by eye.
class Numbers {
 public:
  explicit Numbers(double largest);
  explicit Numbers(const v1::Explanation& explanation);

  std::string Plain(double value) const;
  std::string Signed(double value) const;
  // Whether it rounds to 0.
  bool IsNothing(double value) const;

 private:
  int decimals_ = 0;
  int exponent_ = 0;  // for very large and very small outputs
};

enum class Unit {
  kColumns,  // of a terminal, where a wide character takes two
  kPixels,   // at 13px in a broad sans-serif font, since the reader's own is not known
};

int DisplayWidth(std::string_view text, Unit unit = Unit::kColumns);
// Printable, and cut with an ellipsis to at most `width`.
std::string Shorten(std::string_view text, int width, Unit unit = Unit::kColumns);
// Printable, and safe in HTML or XML text and attributes.
std::string Escape(std::string_view text);

// The instance's value of a part's feature, with a long fraction rounded.
std::string ShownValue(const v1::Part& part, int member);
// An explanation that an older release saved has none.
bool HasContributions(const v1::Part& part);
// "age = 55", not escaped.
std::string Assignment(const v1::Part& part, int member);

// "the output 'y' of the model 'm'", with the class and the link where they matter. Not escaped.
std::string Subject(const v1::Explanation& explanation);
// "9,512 model rows in 31 calls; exact; seed 0"
std::string Effort(const v1::Explanation& explanation);
// What a part does, in one sentence of HTML.
std::string Sentence(const v1::Part& part, const Numbers& numbers);
std::string Percent(double share);
std::string Count(int64_t count, const std::string& noun);

// The largest parts, and the sum of the others as one more part without features.
struct TopParts {
  std::vector<const v1::Part*> shown;
  v1::Part rest;
  int rest_count = 0;
};
TopParts TopPartsOf(const v1::Explanation& explanation, int most_parts, int most_features);

}  // namespace ishap::pictures
