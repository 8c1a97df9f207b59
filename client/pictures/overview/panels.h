#pragma once

#include "client/pictures/overview/comparison.h"
#include "client/pictures/overview/overview.h"
#include "client/pictures/panels/canvas.h"
#include "client/pictures/words/numbers.h"

// The panels that show many instances together.
namespace ishap::pictures {

// A group takes more room than a feature. A page can be scrolled, whereas a picture that stands
// alone should stay short.
inline int GroupsOnPage(const View& view) { return 1 + (view.top - 1) / 2; }
inline int GroupsInPicture(const View& view) { return 1 + (view.top - 1) / 6; }

// Draws each of the panels below that has something to show.
void DrawOverview(const Overview& overview, const View& view, int most_groups, Canvas& canvas);

// A beeswarm plot of the features' contributions.
void DrawFeatures(const Overview& overview, const View& view, const Numbers& numbers,
                  Canvas& canvas);
// The groups that recur: how often, how large, and for which values of their features.
void DrawGroups(const Overview& overview, int most_groups, const Numbers& numbers, Canvas& canvas);
// Dependence plots for the first `pairs` of the overview's pairs.
void DrawDependences(const Overview& overview, size_t pairs, Canvas& canvas);
// For texts: the words and phrases that raise and lower the prediction most.
void DrawPhrases(const Overview& overview, const View& view, Canvas& canvas);

// Two sets of explanations side by side, with the largest changes on top.
void DrawComparison(const Comparison& comparison, const View& view, Canvas& canvas);

}  // namespace ishap::pictures
