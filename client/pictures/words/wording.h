#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "ishap/v1/explain.pb.h"

// Users' text and counts, as all pictures write them.
namespace ishap::pictures {

enum class Unit {
  kColumns,  // of a terminal, where a wide character takes two
  kPixels,   // at 13px in a broad sans-serif font, since the reader's own is not known
};

int DisplayWidth(std::string_view text, Unit unit = Unit::kColumns);
// Printable, and cut with an ellipsis to at most `width`. What tells it from `others` is kept.
std::string Shorten(std::string_view text, int width, Unit unit = Unit::kColumns,
                    std::span<const std::string> others = {});
// Breaks the text at spaces into printable lines of at most `width`. A word that is too long
// continues on the next line, so that nothing is lost.
std::vector<std::string> Wrap(const std::string& text, int width, Unit unit = Unit::kColumns);
// All that an explanation has.
std::vector<std::string> FeatureNames(const v1::Explanation& explanation);
// Printable, and safe in HTML or XML text and attributes.
std::string Escape(std::string_view text);

// In place of a value that is not worth showing. No message from outside holds it, as it is no
// UTF-8.
inline constexpr std::string_view kNoValue = "\xff";

// The instance's value of a part's feature, with a long fraction rounded. Empty for kNoValue.
std::string ShownValue(const v1::Part& part, int member);
// "age = 55", not escaped.
std::string Assignment(const v1::Part& part, int member);

std::string Percent(double share);
std::string Count(int64_t count, const std::string& noun);

}  // namespace ishap::pictures
