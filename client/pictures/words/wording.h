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
// Makes the text printable, and shortens it with an ellipsis to at most `width`. It keeps the piece
// that distinguishes the text from `others`.
std::string Shorten(std::string_view text, int width, Unit unit = Unit::kColumns,
                    std::span<const std::string> others = {});
// Breaks the text at spaces into printable lines of at most `width`. A word that is too long
// continues on the next line, so that nothing is lost.
std::vector<std::string> Wrap(const std::string& text, int width, Unit unit = Unit::kColumns);
// The names of all of an explanation's features.
std::vector<std::string> FeatureNames(const v1::Explanation& explanation);
// Printable, and safe in HTML or XML text and attributes.
std::string Escape(std::string_view text);

// Marks a value that should not be shown. It is not valid UTF-8, so no message from outside can
// contain it.
inline constexpr std::string_view kNoValue = "\xff";

// Rounds the value if it is a number with a long fraction.
std::string Rounded(const std::string& value);
// The instance's value of a part's feature, with a long fraction rounded. Empty for kNoValue.
std::string ShownValue(const v1::Part& part, int member);
// "age = 55", not escaped.
std::string Assignment(const v1::Part& part, int member);

std::string Percent(double share);
std::string Count(int64_t count, const std::string& noun);
// A sentence to append, such as " Left out: 3 features.". It is empty if the count is 0.
std::string LeftOut(int64_t count, const std::string& noun);

}  // namespace ishap::pictures
