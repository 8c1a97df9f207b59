#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "client/pictures/overview/groups.h"
#include "client/pictures/overview/panels.h"
#include "client/pictures/overview/swarm_plot.h"
#include "client/pictures/words/wording.h"
#include "core/base/text/display.h"

namespace ishap::pictures {
namespace {

// Gives, for example, "age high (55 to 67)" or "housing mostly rent".
std::string InWords(const TypicalValue& typical, const Canvas& canvas) {
  constexpr int kNamePixels = 220;
  const std::string name = canvas.Fit(typical.feature, kNamePixels);
  if (typical.category) return name + " mostly " + canvas.Fit(*typical.category, kNamePixels);
  if (!typical.range) return name + " varied";
  const auto [low, high] = *typical.range;
  const std::string range = Rounded(text::FormatNumber(low)) +
                            (low < high ? " to " + Rounded(text::FormatNumber(high)) : "");
  return typical.side.empty() ? name + " " + range
                              : absl::StrCat(name, " ", typical.side, " (", range, ")");
}

void DrawDirection(const GroupDirection& direction, const Numbers& numbers, SwarmPlot& plot,
                   const Canvas& canvas) {
  std::vector<std::string> values;
  for (const TypicalValue& typical : direction.values) values.push_back(InWords(typical, canvas));
  plot.DrawMean(
      absl::StrCat(direction.raises ? "raises in " : "lowers in ", direction.points.size()),
      direction.points,
      absl::StrCat("With ", absl::StrJoin(values, ", "), ". Interaction:\u00a0",
                   numbers.Signed(direction.mean_interaction_effect), "."));
}

}  // namespace

void DrawGroups(const Overview& overview, int most_groups, const Numbers& numbers, Canvas& canvas) {
  std::vector<RecurringGroup> groups = RecurringGroups(overview);
  if (groups.empty()) return;
  const int64_t hidden = std::max<int64_t>(0, std::ssize(groups) - most_groups);
  groups.resize(groups.size() - hidden);
  canvas.Heading(
      "Which groups recur",
      absl::StrCat("A dot is a group's value in one instance, and a bar is their mean. The "
                   "interaction is the part of that mean that appears only when the features act "
                   "together. A range holds the middle half of a feature's values.",
                   LeftOut(hidden, "smaller group")));
  Axis range;
  for (const auto& [group, directions] : groups) {
    for (const auto& occurrence : group->occurrences) range.Include(occurrence.value);
  }
  SwarmPlot plot(range, numbers, canvas, /*has_remarks=*/true);
  for (const auto& [group, directions] : groups) {
    DrawBand(group->features,
             absl::StrCat("in ", group->occurrences.size(), " of ", overview.explained), canvas);
    for (const GroupDirection& direction : directions)
      DrawDirection(direction, numbers, plot, canvas);
  }
  plot.DrawAxis();
}

}  // namespace ishap::pictures
