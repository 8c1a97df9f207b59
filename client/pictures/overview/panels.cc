#include "client/pictures/overview/panels.h"
#include "absl/strings/str_cat.h"
#include "client/pictures/words/wording.h"

namespace ishap::pictures {
namespace {

constexpr size_t kMostPairs = 6;

void DrawPairs(const Overview& overview, size_t count, const Numbers& numbers, Canvas& canvas) {
  const auto shown = std::span(overview.pairs).first(count);
  const int64_t hidden = std::ssize(overview.pairs) - std::ssize(shown);
  canvas.Heading("Which pairs interact most",
                 absl::StrCat("How far a pair differs from its two features alone, on average.",
                              LeftOut(hidden, "weaker pair")));
  const bool stacks = canvas.is_narrow();
  const Axis x{stacks ? canvas.left() : 330.0, canvas.right() - (stacks ? 180.0 : 214.0), 0,
               shown[0].mean_strength};
  for (const Overview::Pair& pair : shown) {
    canvas.Text("", canvas.left(), canvas.bottom() + 16,
                canvas.FitPair(pair.first, pair.second, stacks ? canvas.room() : 300));
    if (stacks) canvas.Advance(18);
    const double y = canvas.bottom() + 16;
    canvas.Path("plain", RectangleAt(x(0), y - 12, x(pair.mean_strength) - x(0), 14));
    canvas.Text(
        "faint", x(pair.mean_strength) + 7, y,
        absl::StrCat(numbers.Plain(pair.mean_strength), ", grouped in ",
                     Percent(static_cast<double>(pair.times_grouped) / overview.explained)));
    canvas.Advance(24);
  }
}

}  // namespace

void DrawOverview(const Overview& overview, const View& view, int most_groups, Canvas& canvas) {
  if (!overview.phrases.empty()) DrawPhrases(overview, view, canvas);
  if (!overview.phrases.empty() && overview.features.empty()) return;
  const Numbers numbers(overview.features.empty() ? 1 : overview.features[0].mean_size,
                        overview.probability);
  DrawFeatures(overview, view, numbers, canvas);
  DrawGroups(overview, most_groups, numbers, canvas);
  if (overview.pairs.empty()) return;
  const size_t pairs = std::min(overview.pairs.size(), kMostPairs);
  DrawPairs(overview, pairs, numbers, canvas);
  DrawDependences(overview, pairs, canvas);
}

}  // namespace ishap::pictures
