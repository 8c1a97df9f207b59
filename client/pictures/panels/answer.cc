#include "client/pictures/panels/panels.h"
#include "client/pictures/words/answers.h"
#include "client/pictures/words/wording.h"

namespace ishap::pictures {
namespace {

constexpr double kAnswerLineHeight = 19;
constexpr int kSourceIndent = 14;

// Leaves `indent` free on the left. `scale` is the size of the letters against the usual.
void DrawParagraph(const char* classes, const std::string& text, int indent, double scale,
                   Canvas& canvas) {
  const auto room = static_cast<int>((canvas.room() - indent) / scale);
  for (const std::string& line : Wrap(text, room, Unit::kPixels)) {
    canvas.Advance(kAnswerLineHeight);
    canvas.Text(classes, canvas.left() + indent, canvas.bottom() - 5, line);
  }
}

// The band behind the passages has the colour of their value, as words have in a text.
void DrawSource(const AnswerSource& source, Canvas& canvas) {
  canvas.Advance(4);
  DrawParagraph(source.share > 0 ? "up" : "down", source.verdict + ": " + source.value,
                kSourceIndent, 1, canvas);
  const int left = canvas.left() + kSourceIndent;
  for (const auto& [name, text] : source.passages) {
    const std::string paragraph = name + "\u2003" + text;
    const int indent = kSourceIndent + 6;
    const auto lines = std::ssize(Wrap(paragraph, canvas.room() - indent, Unit::kPixels));
    canvas.Advance(2);
    canvas.Tint(source.share * 0.6,
                RectangleAt(left, canvas.bottom(), canvas.right() - left,
                            static_cast<double>(lines) * kAnswerLineHeight + 1),
                "");
    DrawParagraph("", paragraph, indent, 1, canvas);
    canvas.Advance(1);
  }
}

}  // namespace

void DrawAnswer(const v1::Explanation& explanation, Canvas& canvas) {
  const std::vector<AnswerSentence> sentences = SentencesOfAnswer(explanation);
  if (sentences.empty()) return;
  canvas.Heading("The answer, sentence by sentence",
                 "Each value is a change of the sentence's log-probability.");
  for (const AnswerSentence& sentence : sentences) {
    DrawParagraph("word strong", sentence.text, 0, 1.25, canvas);
    DrawParagraph("faint", sentence.note, kSourceIndent, 1, canvas);
    for (const AnswerSource& source : sentence.sources) DrawSource(source, canvas);
    canvas.Advance(16);
  }
  canvas.Heading("The answer as a whole", "");
}

}  // namespace ishap::pictures
