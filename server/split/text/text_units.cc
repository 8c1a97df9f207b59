#include "server/split/text/text_units.h"

#include <unicode/rbbi.h>
#include <unicode/uchar.h>

#include <algorithm>
#include <array>
#include <memory>

#include "absl/strings/ascii.h"
#include "core/base/text/unicode.h"

namespace ishap::split {
namespace {

// Takes the first character off the text. After its end, there are zeros.
UChar32 TakeCharacter(std::string_view& text) {
  int32_t code = 0;
  if (text.empty()) return 0;
  const ptrdiff_t length = text::FirstCharacter(text, code);
  text.remove_prefix(std::max<ptrdiff_t>(length, 1));
  return length < 1 ? 0xfffd : code;
}

UChar32 Peek(std::string_view text) { return TakeCharacter(text); }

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

bool IsLetter(UChar32 c) { return u_isalpha(c) != 0; }
bool IsWordlike(UChar32 c) {
  return (U_GET_GC_MASK(c) & (U_GC_L_MASK | U_GC_N_MASK | U_GC_SO_MASK)) != 0 ||
         u_hasBinaryProperty(c, UCHAR_EXTENDED_PICTOGRAPHIC) != 0;
}
bool EndsSentence(UChar32 c) { return u_hasBinaryProperty(c, UCHAR_S_TERM) != 0; }
bool IsLineEnd(UChar32 c) {
  return c == '\n' || c == '\r' || c == 0x85 || c == 0x2028 || c == 0x2029;
}
bool IsBlank(UChar32 c) { return u_isUWhiteSpace(c) != 0 && !IsLineEnd(c); }
bool IsCloser(UChar32 c) {
  return c == '"' || c == '\'' || (U_GET_GC_MASK(c) & (U_GC_PE_MASK | U_GC_PF_MASK)) != 0;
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
  if (IsLetter(Peek(after)) || absl::ascii_isdigit(after.empty() ? 0 : after[0]) ||
      EndsInTitle(before))
    return true;
  SkipWhile(after, [](UChar32 c) { return !IsLetter(c) && !IsLineEnd(c) && !EndsSentence(c); });
  return has_capitals && u_islower(Peek(after)) != 0;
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

// Where each segment ends. These are the default rules of UAX #29. ICU's own also join Chinese,
// Japanese and Thai characters by a dictionary, which would change what the features are.
std::vector<int> WordBoundaries(std::string_view text) {
  static constexpr std::u16string_view kRules =
      uR"(
    !!chain;
    $Mark = [\p{WB=Extend} \p{WB=Format} \p{WB=ZWJ}];
    $Letter = [\p{WB=ALetter} \p{WB=Hebrew_Letter}];
    $Hebrew = [\p{WB=Hebrew_Letter}];
    $Digit = [\p{WB=Numeric}];
    $Katakana = [\p{WB=Katakana}];
    $Connector = [\p{WB=ExtendNumLet}];
    $Anywhere = [\p{WB=MidNumLet} \p{WB=Single_Quote}];
    $Flag = [\p{WB=Regional_Indicator}];
    [^ \p{WB=CR} \p{WB=LF} \p{WB=Newline}] $Mark*;
    [\p{WB=ZWJ}] [\p{Extended_Pictographic}];
    [\p{WB=WSegSpace}] [\p{WB=WSegSpace}];
    [$Letter $Digit $Connector] $Mark* [$Letter $Digit $Connector];
    [$Katakana $Connector] $Mark* [$Katakana $Connector];
    $Letter $Mark* [\p{WB=MidLetter} $Anywhere] $Mark* $Letter;
    $Digit $Mark* [\p{WB=MidNum} $Anywhere] $Mark* $Digit;
    $Hebrew $Mark* [\p{WB=Single_Quote}];
    $Hebrew $Mark* [\p{WB=Double_Quote}] $Mark* $Hebrew;
    ^$Flag $Mark* $Flag;
  )";
  UErrorCode status = U_ZERO_ERROR;
  UParseError place;
  static const icu::RuleBasedBreakIterator kCompiled(
      icu::UnicodeString(kRules.data(), kRules.size()), place, status);
  const std::unique_ptr<icu::BreakIterator> breaks(kCompiled.clone());
  const icu::LocalUTextPointer bytes(
      utext_openUTF8(nullptr, text.data(), std::ssize(text), &status));
  breaks->setText(bytes.getAlias(), status);
  std::vector<int> ends;
  while (breaks->next() != icu::BreakIterator::DONE) ends.push_back(breaks->current());
  return ends;
}

// Adds the runs of characters other than white space.
void AddRuns(std::string_view text, Range within, std::vector<Range>& runs) {
  std::string_view rest = text.substr(within.start, within.size());
  while (!rest.empty()) {
    SkipWhile(rest, u_isUWhiteSpace);
    const size_t start = rest.data() - text.data();
    SkipWhile(rest, std::not_fn(u_isUWhiteSpace));
    AddTrimmed(text, start, rest.data() - text.data(), runs);
  }
}

// What lies before a word, or after the last.
Range GapBefore(size_t word, std::string_view text, std::span<const Range> words) {
  return {word == 0 ? 0 : words[word - 1].end,
          word == words.size() ? static_cast<int>(text.size()) : words[word].start};
}

// Something between the piece at `last` and the one that is to be appended has been hidden. Adds
// the spaces that keep either from growing into what now stands beside it.
void KeepApart(Range last, std::string_view next, std::string& out) {
  const auto breaks_at = [&](size_t place) {
    const std::string joined = out.substr(last.start).append(next);
    const auto at = static_cast<int>(place) - last.start;
    return at == 0 || at == std::ssize(joined) || joined[at] == ' ' || joined[at - 1] == ' ' ||
           std::ranges::binary_search(WordBoundaries(joined), at);
  };
  if (!breaks_at(out.size())) out += ' ';
  if (!breaks_at(last.end)) out.insert(last.end, " ");
}

}  // namespace

std::vector<Range> Words(std::string_view text) {
  std::vector<Range> words;
  std::vector<Range> others;
  int start = 0;
  for (const int end : WordBoundaries(text)) {
    const bool is_word = HasCharacter(text.substr(start, end - start), IsWordlike);
    if (is_word || words.empty()) AddTrimmed(text, start, end, is_word ? words : others);
    start = end;
  }
  return words.empty() ? others : words;
}

std::vector<Range> Tokens(std::string_view text) {
  std::vector<Range> words = Words(text);
  if (!HasCharacter(text, IsWordlike)) words.clear();
  std::vector<Range> tokens;
  for (size_t k = 0; k <= words.size(); ++k) {
    AddRuns(text, GapBefore(k, text, words), tokens);
    if (k < words.size()) tokens.push_back(words[k]);
  }
  return tokens;
}

// ICU's own rules would not end a sentence in a text that is all in lower case.
std::vector<Range> Sentences(std::string_view text) {
  const bool has_capitals = HasCharacter(text, u_isupper);
  std::vector<Range> sentences;
  size_t start = 0;
  for (std::string_view rest = text; !rest.empty();) {
    const std::string_view before = text.substr(0, text.size() - rest.size());
    const UChar32 mark = TakeCharacter(rest);
    if (!IsLineEnd(mark)) {
      if (!EndsSentence(mark) || (mark == '.' && IsInsideSentence(before, rest, has_capitals)))
        continue;
      SkipWhile(rest, IsCloser);
      SkipWhile(rest, IsBlank);
      const UChar32 next = Peek(rest);
      if (next == ',' || next == ';' || next == ':' || EndsSentence(next)) continue;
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
  std::string out(text.substr(0, GapBefore(0, text, units).end));
  Range last;                // the place in `out` of the last unit or mask
  bool has_changed = false;  // since then
  for (size_t k = 0; k < units.size(); ++k) {
    const Range after = GapBefore(k + 1, text, units);
    const std::string_view gap = text.substr(after.start, after.size());
    const bool is_hidden = !is_shown(k);
    has_changed |= is_hidden;
    if (is_hidden && mask.empty()) {
      AppendAfterDeletion(gap, k + 1 == units.size(), out);
      continue;
    }
    const std::string_view piece = is_hidden ? mask : text.substr(units[k].start, units[k].size());
    if (has_changed) KeepApart(last, piece, out);
    last = {static_cast<int>(out.size()), static_cast<int>(out.size() + piece.size())};
    out.append(piece).append(gap);
    has_changed = is_hidden;
  }
  if (has_changed) KeepApart(last, "", out);
  return out;
}

Unpunctuated WithoutPunctuation(std::string_view text, std::span<const Range> words) {
  Unpunctuated bare;
  for (size_t k = 0; k <= words.size(); ++k) {
    const Range gap = GapBefore(k, text, words);
    std::vector<Range> runs;
    AddRuns(text, gap, runs);
    for (const Range& run : runs) {
      const std::string_view mark = text.substr(run.start, run.size());
      if (std::ranges::count(bare.marks, mark) == 0) bare.marks.emplace_back(mark);
    }
    const bool is_inner = k > 0 && k < words.size();
    bare.text += runs.empty() ? text.substr(gap.start, gap.size()) : is_inner ? " " : "";
    if (k < words.size()) bare.text += text.substr(words[k].start, words[k].size());
  }
  return bare;
}

}  // namespace ishap::split
