#include "absl/strings/str_cat.h"
#include "client/pictures/overview/panels.h"
#include "client/pictures/overview/swarm_plot.h"
#include "client/pictures/words/wording.h"

namespace ishap::pictures {
namespace {

void DrawChangedFeatures(const Comparison& comparison, const View& view, Canvas& canvas) {
  const auto shown =
      std::span(comparison.features).first(std::min<size_t>(comparison.features.size(), view.top));
  const int64_t hidden = std::ssize(comparison.features) - std::ssize(shown);
  canvas.Heading("Which features changed most",
                 absl::StrCat("A dot is a feature's contribution to one instance, and a tick is "
                              "their mean. ",
                              MeaningOfChange(comparison), LeftOut(hidden, "feature")));
  Axis range;
  for (const Comparison::Feature& feature : shown) {
    for (const auto& points : feature.points) {
      for (const Overview::Point& point : points) range.Include(point.contribution);
    }
  }
  const Numbers numbers = NumbersFor(comparison);
  SwarmPlot plot(range, numbers, canvas);
  plot.DrawKey();
  for (const Comparison::Feature& feature : shown) {
    // One scale serves both sets, so that a colour means the same value in each.
    Overview::Feature both{feature.name, feature.points[0]};
    std::ranges::copy(feature.points[1], std::back_inserter(both.points));
    const ValueScale scale(both);
    DrawBand({&feature.name, 1}, "change " + numbers.Plain(feature.change), canvas);
    for (const int set : {0, 1})
      plot.DrawSet(comparison.sets[set].name, feature.means[set], feature.points[set], scale);
  }
  plot.DrawAxis();
}

void DrawChangedGroups(const Comparison& comparison, const View& view, Canvas& canvas) {
  const auto shown = std::span(comparison.groups)
                         .first(std::min<size_t>(comparison.groups.size(), GroupsOnPage(view)));
  if (shown.empty()) return;
  const int64_t hidden = std::ssize(comparison.groups) - std::ssize(shown);
  canvas.Heading(
      "Which groups changed most",
      absl::StrCat("A bar is the share of a set's instances in which the group is found.",
                   LeftOut(hidden, "group")));
  Axis x{canvas.is_narrow() ? 150.0 : 330.0, canvas.right() - 44.0, 0, 0};
  for (const Comparison::Group& group : shown) x.Include(std::ranges::max(group.shares));
  for (const Comparison::Group& group : shown) {
    DrawBand(group.features, "", canvas);
    for (const int set : {0, 1}) {
      const double y = canvas.bottom() + 16;
      const double end = x(group.shares[set]);
      canvas.Text("", canvas.left() + 12, y, comparison.sets[set].name,
                  static_cast<int>(x(0)) - canvas.left() - 20);
      canvas.Path(set == 0 ? "plain light" : "plain", RectangleAt(x(0), y - 11, end - x(0), 13));
      canvas.Text("faint", end + 7, y, Percent(group.shares[set]));
      canvas.Advance(20);
    }
  }
}

}  // namespace

void DrawComparison(const Comparison& comparison, const View& view, Canvas& canvas) {
  const auto& [first, second] = comparison.sets;
  canvas.Heading(first.name + " compared with " + second.name, SentenceAbout(first, comparison),
                 SentenceAbout(second, comparison));
  DrawChangedFeatures(comparison, view, canvas);
  DrawChangedGroups(comparison, view, canvas);
}

}  // namespace ishap::pictures
