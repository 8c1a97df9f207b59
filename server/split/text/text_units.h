#pragma once

#include <functional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

// The words, sentences and paragraphs of a text in UTF-8, and the text without some of them.
namespace ishap::split {

// From `start` up to `end`.
struct Range {
  int start = 0;
  int end = 0;

  int size() const { return end - start; }
  friend bool operator==(const Range&, const Range&) = default;
};

// The segments of Unicode's word boundaries (UAX #29) that hold a letter, a digit or an emoji. In a
// text without any, such as ":-)", all that are not white space.
std::vector<Range> Words(std::string_view text);

// The words, and each run of punctuation between them, such as ":(".
std::vector<Range> Tokens(std::string_view text);

// These have no white space at their ends.
std::vector<Range> Sentences(std::string_view text);
std::vector<Range> Paragraphs(std::string_view text);

// Deletes the hidden units, or replaces them with `mask`. The text between units stays, except for
// spaces that a deletion would leave over. A space is added where two words would otherwise merge.
// If all units are shown, the result is the text itself.
std::string WithUnitsHidden(std::string_view text, std::span<const Range> units,
                            const std::function<bool(size_t unit)>& is_shown,
                            const std::string& mask);

struct Unpunctuated {
  std::string text;
  std::vector<std::string> marks;  // The distinct marks that were removed.
};
Unpunctuated WithoutPunctuation(std::string_view text, std::span<const Range> words);

}  // namespace ishap::split
