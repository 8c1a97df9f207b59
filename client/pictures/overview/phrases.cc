#include "absl/strings/str_cat.h"
#include "client/pictures/overview/panels.h"
#include "client/pictures/words/numbers.h"
#include "client/pictures/words/wording.h"

namespace ishap::pictures {

void DrawPhrases(const Overview& overview, const View& view, Canvas& canvas) {
  constexpr double kRowHeight = 24;
  const int phrase_room = canvas.is_narrow() ? 170 : 190;
  const double longest_bar = canvas.is_narrow() ? 75 : 110;
  const double largest = std::abs(overview.phrases[0].sum);
  const Numbers numbers(largest, overview.probability);
  canvas.Heading("The words and phrases behind " + overview.subject,
                 absl::StrCat("Each one's values, summed over ", Count(overview.explained, "text"),
                              ", and how often it was a part."));
  const double first_top = canvas.bottom();
  for (const bool up : {true, false}) {
    const double top = canvas.is_narrow() ? canvas.bottom() : first_top;
    const double left = canvas.left() + (up || canvas.is_narrow() ? 0 : canvas.width() / 2.0);
    canvas.Text(up ? "strong up" : "strong down", left, top + 14, up ? "Raise it" : "Lower it");
    int rows = 0;
    for (const Overview::Phrase& phrase : overview.phrases) {
      if ((phrase.sum > 0) != up || numbers.IsNothing(phrase.sum) || rows == view.top) continue;
      const double middle = top + 10 + kRowHeight * ++rows;
      const double end = left + phrase_room + longest_bar * std::abs(phrase.sum) / largest;
      canvas.Text("", left, middle + 4.5, phrase.words, phrase_room - 6);
      canvas.Path(up ? "up" : "down",
                  RectangleAt(left + phrase_room, middle - 7, end - left - phrase_room, 14));
      canvas.Text("faint", end + 6, middle + 4.5,
                  numbers.Signed(phrase.sum) +
                      (phrase.count > 1 ? absl::StrCat(" (", phrase.count, "\u00d7)") : ""));
    }
    canvas.Advance(std::max(0.0, top + 30 + kRowHeight * rows - canvas.bottom()));
  }
}

}  // namespace ishap::pictures
