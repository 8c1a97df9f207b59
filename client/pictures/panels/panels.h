#pragma once

#include "client/pictures/panels/canvas.h"
#include "client/pictures/pictures.h"
#include "client/pictures/words/numbers.h"

namespace ishap::pictures {

// A language model's answer, with what each sentence rests on. It draws nothing for other
// explanations, and needs the features' own names.
void DrawAnswer(const v1::Explanation& explanation, Canvas& canvas);

// Each split column itself, with its parts laid over it: a text, a window or an image.
void DrawSplitColumns(const v1::Explanation& explanation, Canvas& canvas);
void DrawText(const v1::Explanation& explanation, const v1::SplitColumn& column, Canvas& canvas);
void DrawMap(const v1::Explanation& explanation, const v1::SplitColumn& column, Canvas& canvas);

// One bar for each part from the base value to the prediction, and under a group its features.
void DrawWaterfall(const v1::Explanation& explanation, const View& view, Canvas& canvas);

// The few interactions that matter, if there are any.
void DrawGraph(const v1::Explanation& explanation, Canvas& canvas);

}  // namespace ishap::pictures
