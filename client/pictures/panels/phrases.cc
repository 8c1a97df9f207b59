#include "absl/strings/str_cat.h"
#include "client/pictures/panels/panels.h"
#include "client/pictures/words/numbers.h"
#include "client/pictures/words/wording.h"

namespace ishap::pictures {

void DrawPhrases(const Overview& overview, const View& view, Canvas& canvas) {
  constexpr double kRowHeight = 24;
  constexpr int kHalf = Canvas::kWidth / 2;
  constexpr int kPhraseRoom = 190;
  constexpr double kLongestBar = 110;
  const double largest = std::abs(overview.phrases[0].sum);
  const Numbers numbers(largest, overview.probability);
  canvas.Heading("The words and phrases behind " + overview.subject,
                 absl::StrCat("Each one's values, summed over ", Count(overview.explained, "text"),
                              ", and how often it was a part."));
  const double top = canvas.bottom();
  int most_rows = 0;
  for (const bool up : {true, false}) {
    const double left = Canvas::kMargin + (up ? 0 : kHalf);
    canvas.Text(up ? "strong up" : "strong down", left, top + 14, up ? "Raise it" : "Lower it");
    int rows = 0;
    for (const Overview::Phrase& phrase : overview.phrases) {
      if ((phrase.sum > 0) != up || numbers.IsNothing(phrase.sum) || rows == view.top) continue;
      const double middle = top + 10 + kRowHeight * ++rows;
      const double end = left + kPhraseRoom + kLongestBar * std::abs(phrase.sum) / largest;
      canvas.Text("", left, middle + 4.5, phrase.words, kPhraseRoom - 6);
      canvas.Path(up ? "up" : "down",
                  RectangleAt(left + kPhraseRoom, middle - 7, end - left - kPhraseRoom, 14));
      canvas.Text("faint", end + 6, middle + 4.5,
                  numbers.Signed(phrase.sum) +
                      (phrase.count > 1 ? absl::StrCat(" (", phrase.count, "\u00d7)") : ""));
    }
    most_rows = std::max(most_rows, rows);
  }
  canvas.Advance(30 + kRowHeight * most_rows);
}

}  // namespace ishap::pictures
