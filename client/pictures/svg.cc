#include "absl/strings/str_cat.h"
#include "client/pictures/panels/panels.h"
#include "client/pictures/words/sentences.h"
#include "client/pictures/words/splits.h"

namespace ishap::pictures {

std::string Svg(Results results, const View& view) {
  Canvas canvas;
  if (results.size() != 1 || !results[0].has_explanation()) {
    for (const Overview& overview : Summarise(results)) DrawOverview(overview, view, canvas);
    return canvas.Document("The features and the pairs that matter across instances");
  }
  const v1::Explanation explanation = WithReadableNames(results[0].explanation());
  canvas.Heading(
      Headline(explanation),
      absl::StrCat("Red raises the prediction and blue lowers it",
                   IsProbability(explanation.output()) ? ", in percentage points. " : ". ",
                   Effort(explanation)));
  DrawSplitColumns(explanation, canvas);
  DrawWaterfall(explanation, view, canvas);
  DrawGraph(explanation, canvas);
  return canvas.Document(Headline(explanation));
}

}  // namespace ishap::pictures
