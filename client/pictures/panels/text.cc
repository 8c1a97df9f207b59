#include <utf8proc.h>

#include "client/pictures/panels/panels.h"
#include "client/pictures/words/text_lines.h"
#include "core/base/text/unicode.h"

namespace ishap::pictures {
namespace {

constexpr double kWordScale = 15.0 / 13;  // widths are known for 13px
constexpr double kLineHeight = 26;
constexpr double kLaneHeight = 20;

// By its first letter, as browsers decide.
bool ReadsFromRight(std::string_view text) {
  for (int32_t code = 0; !text.empty();) {
    text.remove_prefix(std::max<ptrdiff_t>(1, text::FirstCharacter(text, code)));
    const int direction = utf8proc_get_property(code)->bidi_class;
    if (direction == UTF8PROC_BIDI_CLASS_L) return false;
    if (direction == UTF8PROC_BIDI_CLASS_R || direction == UTF8PROC_BIDI_CLASS_AL) return true;
  }
  return false;
}

class TextPanel {
 public:
  TextPanel(const v1::SplitColumn& column, Canvas& canvas)
      : canvas_(canvas), from_right_(ReadsFromRight(column.text())) {}

  void Draw(const TextLine& line) {
    const double top = canvas_.bottom();
    DrawTints(line, top);
    for (const TextLine::Token& token : line.tokens)
      canvas_.Text("word middle", (X(token.at.left) + X(token.at.right)) / 2, top + 17, token.text);
    canvas_.Advance(kLineHeight);
    for (const auto& lane : line.lanes) {
      for (const TextLine::Bracket& bracket : lane) DrawBracket(bracket, canvas_.bottom());
      canvas_.Advance(kLaneHeight);
    }
  }

 private:
  double X(int place) const {
    const double x = canvas_.left() + kWordScale * place;
    return from_right_ ? canvas_.width() - x : x;
  }

  // The words of one feature, such as a sentence, share one band.
  void DrawTints(const TextLine& line, double top) {
    for (auto first = line.tokens.begin(); first != line.tokens.end();) {
      const Mark& mark = first->mark;
      const auto end = std::find_if(first, line.tokens.end(), [&](const TextLine::Token& token) {
        return token.mark.part != mark.part || token.mark.member != mark.member;
      });
      const double left = X(first->at.left);
      if (mark.part != nullptr)
        canvas_.Tint(mark.share, RectangleAt(left, top, X(std::prev(end)->at.right) - left, 23),
                     mark.details);
      first = end;
    }
  }

  void DrawBracket(const TextLine::Bracket& bracket, double y) {
    const bool up = bracket.mark.part_raises();
    for (const TextLine::Stretch& run : bracket.runs)
      canvas_.Line(up ? "raises" : "lowers", X(run.left), y - 2, X(run.right), y - 2);
    if (bracket.runs.size() > 1) {
      canvas_.Line(up ? "raises link" : "lowers link", X(bracket.runs[0].right), y - 2,
                   X(bracket.runs.back().left), y - 2);
    }
    const std::string classes =
        std::string(up ? "strong up" : "strong down") + (from_right_ ? " end" : "");
    const auto last_start = static_cast<int>(
        (canvas_.room() - 1.1 * DisplayWidth(bracket.label, Unit::kPixels)) / kWordScale);
    canvas_.Text(classes.c_str(), X(std::min(bracket.runs[0].left, last_start)), y + 12,
                 bracket.label);
  }

  Canvas& canvas_;
  bool from_right_;
};

}  // namespace

void DrawText(const v1::Explanation& explanation, const v1::SplitColumn& column, Canvas& canvas) {
  TextPanel panel(column, canvas);
  const auto width = static_cast<int>((canvas.room() - 16) / kWordScale);
  for (const TextLine& line : LayOutText(explanation, column, width, Unit::kPixels))
    panel.Draw(line);
}

void DrawSplitColumns(const v1::Explanation& explanation, Canvas& canvas) {
  for (const v1::SplitColumn& column : explanation.split_columns()) {
    canvas.Advance(12);
    if (!column.spans().empty()) DrawText(explanation, column, canvas);
    if (column.has_map()) DrawMap(explanation, column, canvas);
    const bool has_letters = std::ranges::any_of(
        MarksOf(explanation, column), [](const Mark& mark) { return !mark.letter.empty(); });
    const char* joined =
        column.has_map()
            ? " Each has the colour of its own contribution, and one letter is one part."
            : " Each has the colour of its own contribution, and one line joins a part.";
    canvas.Note(HowSplit(column) + (has_letters ? joined : ""));
    canvas.Advance(11);
  }
}

}  // namespace ishap::pictures
