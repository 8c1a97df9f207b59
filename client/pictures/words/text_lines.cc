#include "client/pictures/words/text_lines.h"

#include <cmath>
#include <map>

#include "core/base/text/unicode.h"

namespace ishap::pictures {
namespace {

constexpr size_t kMostLines = 120;
// Text without spaces, such as Chinese, may be broken after so many columns.
constexpr int kWidestToken = 24;

class Typesetter {
 public:
  Typesetter(int width, Unit unit) : width_(width), unit_(unit) {}

  void Add(std::string_view text, const Mark& mark) {
    std::string token;
    while (!text.empty() && lines_.size() <= kMostLines) {
      int32_t code = 0;
      const std::string_view character =
          text.substr(0, std::max<ptrdiff_t>(1, text::FirstCharacter(text, code)));
      text.remove_prefix(character.size());
      const bool is_space = text::Trim(character).empty();
      if (is_space || (DisplayWidth(character) > 0 && DisplayWidth(token) >= kWidestToken))
        Place(std::exchange(token, ""), mark);
      if (!is_space) token += character;
      wants_space_ |= is_space;
      if (code == '\n' && !lines_.back().tokens.empty()) lines_.emplace_back();
    }
    Place(token, mark);
  }

  std::vector<TextLine> Finish() {
    if (lines_.size() > kMostLines)
      lines_.back().tokens = {{"\u2026", {0, DisplayWidth("\u2026", unit_)}}};
    if (lines_.back().tokens.empty()) lines_.pop_back();
    return std::move(lines_);
  }

 private:
  void Place(const std::string& token, const Mark& mark) {
    if (token.empty()) return;
    const std::string shown = Shorten(token, width_ / 2, unit_);
    const int size = DisplayWidth(shown, unit_);
    const bool is_spaced = std::exchange(wants_space_, false);
    const auto& before = lines_.back().tokens;
    int left =
        before.empty() ? 0 : before.back().at.right + (is_spaced ? DisplayWidth(" ", unit_) : 0);
    // Punctuation stays with its word, for which a little room is kept.
    if (left + size >
        width_ - (is_spaced || mark.part != nullptr ? DisplayWidth("WW", unit_) : 0)) {
      lines_.emplace_back();
      left = 0;
    }
    lines_.back().tokens.push_back({shown, {left, left + size}, mark});
  }

  int width_;
  Unit unit_;
  std::vector<TextLine> lines_{1};
  bool wants_space_ = false;
};

std::vector<TextLine::Bracket> BracketsOf(const TextLine& line) {
  std::vector<TextLine::Bracket> brackets;
  const v1::Part* last = nullptr;
  for (const TextLine::Token& token : line.tokens) {
    if (token.mark.part == nullptr) continue;
    const bool goes_on = std::exchange(last, token.mark.part) == token.mark.part;
    if (token.mark.value.empty()) continue;
    auto own = std::ranges::find(brackets, last, [](const auto& each) { return each.mark.part; });
    if (own == brackets.end()) own = brackets.insert(own, {{}, token.mark});
    if (!goes_on) own->runs.push_back(token.at);
    own->runs.back().right = token.at.right;
  }
  // The largest get the places next to the text.
  std::ranges::stable_sort(brackets, std::greater(),
                           [](const auto& each) { return each.mark.part_size(); });
  return brackets;
}

// The first lane that has room for it and its label. Each stays in order from left to right.
void AddToLane(TextLine::Bracket bracket, Unit unit, TextLine& line) {
  const auto ends_before = [&](const TextLine::Bracket& a, const TextLine::Bracket& b) {
    return std::max(a.runs.back().right, a.runs[0].left + DisplayWidth(a.label + " ", unit)) <=
           b.runs[0].left;
  };
  const auto is_free = [&](const std::vector<TextLine::Bracket>& lane) {
    return std::ranges::all_of(lane, [&](const TextLine::Bracket& other) {
      return ends_before(other, bracket) || ends_before(bracket, other);
    });
  };
  const auto free = std::ranges::find_if(line.lanes, is_free);
  auto& lane = free == line.lanes.end() ? line.lanes.emplace_back() : *free;
  const auto next = std::ranges::upper_bound(lane, bracket, ends_before);
  lane.insert(next, std::move(bracket));
}

}  // namespace

std::vector<TextLine> LayOutText(const v1::Explanation& explanation, const v1::SplitColumn& column,
                                 int width, Unit unit) {
  const std::vector<Mark> marks = MarksOf(explanation, column);
  const std::string_view text = column.text();
  Typesetter typesetter(width, unit);
  std::map<const v1::Part*, int> units;
  int done = 0;
  for (int k = 0; k < column.spans_size(); ++k) {
    const v1::Span& span = column.spans(k);
    typesetter.Add(text.substr(done, span.start() - done), {});
    typesetter.Add(text.substr(span.start(), span.end() - span.start()), marks[k]);
    done = span.end();
    ++units[marks[k].part];
  }
  typesetter.Add(text.substr(done), {});
  std::vector<TextLine> lines = typesetter.Finish();

  std::map<const v1::Part*, int> pieces;
  for (const TextLine& line : lines) {
    for (const TextLine::Bracket& bracket : BracketsOf(line)) ++pieces[bracket.mark.part];
  }
  std::map<const v1::Part*, int> seen;
  for (TextLine& line : lines) {
    for (TextLine::Bracket& bracket : BracketsOf(line)) {
      // A letter joins what no bracket can: other lines, and other columns.
      const Mark& mark = bracket.mark;
      const bool is_whole =
          pieces[mark.part] == 1 && units[mark.part] == mark.part->features_size();
      bracket.label = is_whole ? "" : mark.letter;
      if (seen[mark.part]++ == 0) bracket.label += (bracket.label.empty() ? "" : " ") + mark.value;
      AddToLane(std::move(bracket), unit, line);
    }
  }
  return lines;
}

}  // namespace ishap::pictures
