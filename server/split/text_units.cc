#include "server/split/text_units.h"

#include <unictype.h>
#include <uniwbrk.h>

#include <algorithm>
#include <array>

#include "core/base/text/unicode.h"

namespace ishap::split {
namespace {

// Takes the first character off the text. After its end, there are zeros.
ucs4_t TakeCharacter(std::string_view& text) {
  int32_t code = 0;
  if (text.empty()) return 0;
  const ptrdiff_t length = text::FirstCharacter(text, code);
  text.remove_prefix(std::max<ptrdiff_t>(length, 1));
  return length < 1 ? 0xfffd : code;
}

ucs4_t Peek(std::string_view text) { return TakeCharacter(text); }

template <typename Predicate>
bool HasCharacter(std::string_view text, Predicate holds) {
  while (!text.empty()) {
    if (holds(TakeCharacter(text))) return true;
  }
  return false;
}

template <typename Predicate>
void SkipWhile(std::string_view& text, Predicate holds) {
  while (!text.empty() && holds(Peek(text))) TakeCharacter(text);
}

bool IsLetter(ucs4_t c) { return uc_is_general_category_withtable(c, UC_CATEGORY_MASK_L); }
bool IsWordlike(ucs4_t c) {
  return uc_is_general_category_withtable(
             c, UC_CATEGORY_MASK_L | UC_CATEGORY_MASK_N | UC_CATEGORY_MASK_So) ||
         uc_is_property_extended_pictographic(c);
}
bool IsLineEnd(ucs4_t c) {
  return c == '\n' || c == '\r' || c == 0x85 || c == 0x2028 || c == 0x2029;
}
bool IsBlank(ucs4_t c) { return uc_is_property_white_space(c) && !IsLineEnd(c); }
bool IsCloser(ucs4_t c) {
  return c == '"' || c == '\'' ||
         uc_is_general_category_withtable(c, UC_CATEGORY_MASK_Pe | UC_CATEGORY_MASK_Pf);
}

void AddTrimmed(std::string_view text, size_t start, size_t end, std::vector<Range>& units) {
  const std::string_view unit = text::Trim(text.substr(start, end - start));
  if (unit.empty()) return;
  const auto first = static_cast<int>(unit.data() - text.data());
  units.push_back({first, first + static_cast<int>(unit.size())});
}

// An initial or an English title, after which Unicode's rules would end the sentence.
bool EndsInTitle(std::string_view before) {
  static constexpr std::array<std::string_view, 7> kTitles{"Mr",   "Mrs", "Ms", "Dr",
                                                           "Prof", "St",  "vs"};
  constexpr size_t kLongestTitle = 4;
  before.remove_prefix(before.size() - std::min(before.size(), kLongestTitle + 1));
  const std::string_view word = before.substr(before.find_last_of(" \t\n(\"") + 1);
  return std::ranges::count(kTitles, word) > 0 ||
         (word.size() == 1 && word[0] >= 'A' && word[0] <= 'Z' && word != "I");
}

// Rules SB6 to SB8 of UAX #29, for the full stop between these two. Text that is all in lower case
// says nothing by the case of its next letter.
bool IsInsideSentence(std::string_view before, std::string_view after, bool has_capitals) {
  if (IsLetter(Peek(after)) || uc_is_digit(Peek(after)) || EndsInTitle(before)) return true;
  SkipWhile(after, [](ucs4_t c) {
    return !IsLetter(c) && !IsLineEnd(c) && !uc_is_property_sentence_terminal(c);
  });
  return has_capitals && uc_is_lower(Peek(after));
}

bool EndsInSpace(const std::string& text) {
  return text.empty() || text.back() == ' ' || text.back() == '\n';
}

// Leaves no two spaces in a row, and none before a comma or at the end.
void AppendAfterDeletion(std::string_view gap, bool is_last, std::string& out) {
  if (EndsInSpace(out) && gap.starts_with(' ')) {
    gap.remove_prefix(std::min(gap.size(), gap.find_first_not_of(' ')));
  } else if (is_last || gap.find_first_of(" \n") != std::string_view::npos) {
    out.erase(out.find_last_not_of(' ') + 1);
  }
  out += gap;
}

}  // namespace

std::vector<Range> Words(std::string_view text) {
  std::vector<char> starts(text.size());
  u8_wordbreaks(reinterpret_cast<const uint8_t*>(text.data()), text.size(), starts.data());
  std::vector<Range> words;
  std::vector<Range> others;
  for (size_t start = 0, end = 1; end <= text.size(); ++end) {
    if (end < text.size() && starts[end] == 0) continue;
    const bool is_word = HasCharacter(text.substr(start, end - start), IsWordlike);
    if (is_word || words.empty()) AddTrimmed(text, start, end, is_word ? words : others);
    start = end;
  }
  return words.empty() ? others : words;
}

// No small library has Unicode's sentence rules, so they stand here, on libunistring's properties.
std::vector<Range> Sentences(std::string_view text) {
  const bool has_capitals = HasCharacter(text, uc_is_upper);
  std::vector<Range> sentences;
  size_t start = 0;
  for (std::string_view rest = text; !rest.empty();) {
    const std::string_view before = text.substr(0, text.size() - rest.size());
    const ucs4_t mark = TakeCharacter(rest);
    if (!IsLineEnd(mark)) {
      if (!uc_is_property_sentence_terminal(mark) ||
          (mark == '.' && IsInsideSentence(before, rest, has_capitals)))
        continue;
      SkipWhile(rest, IsCloser);
      SkipWhile(rest, IsBlank);
      const ucs4_t next = Peek(rest);
      if (next == ',' || next == ';' || next == ':' || uc_is_property_sentence_terminal(next))
        continue;
    }
    const size_t end = text.size() - rest.size();
    AddTrimmed(text, std::exchange(start, end), end, sentences);
  }
  AddTrimmed(text, start, text.size(), sentences);
  return sentences;
}

std::vector<Range> Paragraphs(std::string_view text) {
  std::vector<Range> lines;
  for (size_t start = 0, end = 0; start < text.size(); start = end + 1) {
    end = std::min(text.find('\n', start), text.size());
    AddTrimmed(text, start, end, lines);
  }
  std::vector<Range> paragraphs;
  for (const Range& line : lines) {
    if (paragraphs.empty() || std::count(&text[paragraphs.back().end], &text[line.start], '\n') > 1)
      paragraphs.push_back(line);
    paragraphs.back().end = line.end;
  }
  return paragraphs.size() > 1 ? paragraphs : lines;
}

std::string WithUnitsHidden(std::string_view text, std::span<const Range> units,
                            const std::function<bool(size_t unit)>& is_shown,
                            const std::string& mask) {
  std::string out(text.substr(0, units.empty() ? text.size() : units[0].start));
  for (size_t k = 0; k < units.size(); ++k) {
    const bool is_last = k + 1 == units.size();
    const std::string_view gap =
        text.substr(units[k].end, is_last ? text.size() : units[k + 1].start - units[k].end);
    if (is_shown(k)) {
      out.append(text.substr(units[k].start, units[k].size())).append(gap);
    } else if (mask.empty()) {
      AppendAfterDeletion(gap, is_last, out);
    } else {
      out.append(mask).append(gap);
    }
  }
  return out;
}

}  // namespace ishap::split
