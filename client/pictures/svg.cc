#include "absl/strings/str_cat.h"
#include "client/pictures/overview/panels.h"
#include "client/pictures/panels/panels.h"
#include "client/pictures/words/reasons.h"
#include "client/pictures/words/sentences.h"
#include "client/pictures/words/splits.h"
#include "client/pictures/words/wording.h"

namespace ishap::pictures {

std::string Svg(Results results, const View& view) {
  if (results.size() != 1 || !results[0].has_explanation()) {
    const std::vector<Overview> overviews = Summarise(results);
    Canvas canvas(Canvas::Size::kWide, FeatureNames(overviews));
    for (const Overview& overview : overviews)
      DrawOverview(overview, view, GroupsInPicture(view), canvas);
    return canvas.Document("The features, groups and pairs that matter across instances");
  }
  const v1::Explanation explanation = WithReadableNames(results[0].explanation());
  Canvas canvas(Canvas::Size::kWide, FeatureNames(explanation));
  canvas.Heading(
      Headline(explanation),
      absl::StrCat("Red raises the prediction and blue lowers it",
                   IsProbability(explanation.output()) ? ", in percentage points. " : ". ",
                   Effort(explanation), explanation.fixed().empty() ? "" : " ",
                   Context(explanation)));
  DrawAnswer(results[0].explanation(), canvas);
  DrawSplitColumns(explanation, canvas);
  DrawWaterfall(explanation, view, canvas);
  DrawGraph(explanation, canvas);
  return canvas.Document(Headline(explanation));
}

std::string Svg(const Comparison& comparison, const View& view) {
  Canvas canvas(Canvas::Size::kWide, FeatureNames(comparison));
  DrawComparison(comparison, view, canvas);
  return canvas.Document("What changed most between two sets of explanations");
}

}  // namespace ishap::pictures
