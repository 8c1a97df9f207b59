#pragma once

#include "client/pictures/panels/canvas.h"
#include "client/pictures/panels/overview.h"

namespace ishap::pictures {

// One bar for each part from the base value to the prediction, and under a group its features.
void DrawWaterfall(const v1::Explanation& explanation, const View& view, Canvas& canvas);

// The few interactions that matter, if there are any.
void DrawGraph(const v1::Explanation& explanation, Canvas& canvas);

// Across instances: the features by their contributions, the pairs, and how the top pairs interact.
void DrawOverview(const Overview& overview, const View& view, Canvas& canvas);

}  // namespace ishap::pictures
