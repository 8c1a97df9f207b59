#include "client/pictures/terminal_text.h"

#include <array>
#include <cmath>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "client/pictures/words/text_lines.h"

namespace ishap::pictures {
namespace {

// A line that is written from left to right.
class TerminalRow {
 public:
  void Put(int column, const std::string& text, const std::string& style) {
    text_.append(std::max(0, column - used_), ' ');
    used_ = std::max(used_, column) + DisplayWidth(text);
    text_ += style.empty() ? text : absl::StrCat("\x1b[", style, "m", text, "\x1b[0m");
  }
  void FillTo(int column, const char* character, const std::string& style) {
    std::string text;
    for (int k = used_; k < column; ++k) text += character;
    Put(used_, text, style);
  }
  std::string Ended() const {
    const absl::string_view text = absl::StripTrailingAsciiWhitespace(text_);
    return absl::StrCat(text, text.empty() ? "" : "\n");
  }

 private:
  std::string text_;
  int used_ = 0;
};

// Black on one of three reds or blues, which can be read on any terminal's own background.
std::string TintOf(double share) {
  constexpr std::array kReds{224, 217, 210};
  constexpr std::array kBlues{195, 153, 111};
  const auto level = std::lround(std::min(1.0, std::abs(share) + 0.1) * kReds.size());
  return level == 0 ? "" : absl::StrCat("38;5;16;48;5;", (share > 0 ? kReds : kBlues)[level - 1]);
}

}  // namespace

std::string TerminalText(const v1::Explanation& explanation, const v1::SplitColumn& column,
                         int columns, const View& view) {
  std::string text;
  for (const TextLine& line : LayOutText(explanation, column, columns, Unit::kColumns)) {
    TerminalRow words;
    for (const TextLine::Token& token : line.tokens)
      words.Put(token.at.left, token.text, view.colour ? TintOf(token.mark.share) : "");
    text += words.Ended();
    for (const auto& lane : line.lanes) {
      TerminalRow rules;
      TerminalRow labels;
      for (const TextLine::Bracket& bracket : lane) {
        const std::string style = !view.colour ? "" : bracket.mark.part_raises() ? "31" : "34";
        rules.Put(bracket.runs[0].left, "", "");
        for (const TextLine::Stretch& run : bracket.runs) {
          rules.FillTo(run.left, "\u2504", style);
          rules.FillTo(run.right, "\u2501", style);
        }
        labels.Put(std::min(bracket.runs[0].left, columns - DisplayWidth(bracket.label)),
                   bracket.label, style);
      }
      text += rules.Ended() + labels.Ended();
    }
  }
  return text;
}

}  // namespace ishap::pictures
