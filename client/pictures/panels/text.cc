#include <utf8proc.h>

#include "client/pictures/panels/panels.h"
#include "client/pictures/words/numbers.h"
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
  TextPanel(const v1::Explanation& explanation, const v1::SplitColumn& column, Canvas& canvas)
      : numbers_(explanation), canvas_(canvas), from_right_(ReadsFromRight(column.text())) {}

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

  // Words of one part that follow each other share one band.
  void DrawTints(const TextLine& line, double top) {
    for (auto first = line.tokens.begin(); first != line.tokens.end();) {
      const v1::Part* part = first->mark.part;
      auto last = first;
      for (auto next = first; part != nullptr && next != line.tokens.end(); ++next) {
        if (next->mark.part == part) last = next;
        if (next->mark.part != part && next->mark.part != nullptr) break;
      }
      if (part != nullptr) {
        canvas_.Tint(first->mark.share,
                     RectangleAt(X(first->at.left), top, X(last->at.right) - X(first->at.left), 23),
                     numbers_.Signed(part->value()) + " " + numbers_.Margin(part->std_error()));
      }
      first = last + 1;
    }
  }

  void DrawBracket(const TextLine::Bracket& bracket, double y) {
    const bool up = bracket.mark.share > 0;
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

  Numbers numbers_;
  Canvas& canvas_;
  bool from_right_;
};

}  // namespace

void DrawText(const v1::Explanation& explanation, const v1::SplitColumn& column, Canvas& canvas) {
  TextPanel panel(explanation, column, canvas);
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
    const char* joined = column.has_map() ? " One letter is one part." : " One line joins a part.";
    canvas.Note(HowSplit(column) + (has_letters ? joined : ""));
    canvas.Advance(11);
  }
}

}  // namespace ishap::pictures
