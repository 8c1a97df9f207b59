#include <map>

#include "absl/strings/str_cat.h"
#include "client/pictures/overview/panels.h"
#include "client/pictures/overview/swarm_plot.h"
#include "client/pictures/words/wording.h"

namespace ishap::pictures {
namespace {

constexpr size_t kMostCategories = 6;

struct Category {
  std::string name;
  std::vector<Overview::Point> points;

  double Mean() const { return MeanContribution(points, std::ssize(points)); }
};

// The most frequent categories, sorted by their mean contribution, and then all others as one.
std::vector<Category> CategoriesOf(const Overview::Feature& feature) {
  std::map<std::string, std::vector<Overview::Point>> by_value;
  for (const Overview::Point& point : feature.points) by_value[point.value].push_back(point);
  std::vector<Category> all;
  for (auto& [value, points] : by_value) all.push_back({NameOfCategory(value), std::move(points)});
  std::ranges::stable_sort(all, std::greater(),
                           [](const Category& each) { return each.points.size(); });
  const size_t kept = all.size() > kMostCategories ? kMostCategories - 1 : all.size();
  Category others{Count(static_cast<int64_t>(all.size() - kept), "other")};
  for (const Category& rare : std::span(all).subspan(kept))
    std::ranges::copy(rare.points, std::back_inserter(others.points));
  all.resize(kept);
  std::ranges::stable_sort(all, std::greater(), &Category::Mean);
  if (!others.points.empty()) all.push_back(std::move(others));
  return all;
}

void DrawFeatureRows(const Overview::Feature& feature, const Numbers& numbers, SwarmPlot& plot) {
  const ValueScale scale(feature);
  const std::string size = "\u00b1" + numbers.Plain(feature.mean_size);
  if (scale.categories().empty())
    return plot.DrawFeature(feature.name, size, feature.points, scale);
  plot.DrawFeature(feature.name, size, {}, scale);
  for (const Category& category : CategoriesOf(feature))
    plot.DrawMean(category.name, category.points);
  plot.DrawSpace(5);
}

}  // namespace

void DrawFeatures(const Overview& overview, const View& view, const Numbers& numbers,
                  Canvas& canvas) {
  const auto shown =
      std::span(overview.features).first(std::min<size_t>(overview.features.size(), view.top));
  const int64_t hidden = std::ssize(overview.features) - std::ssize(shown);
  const bool has_categories = std::ranges::any_of(
      shown, [](const auto& each) { return !ValueScale(each).categories().empty(); });
  canvas.Heading(
      "What drives " + overview.subject,
      absl::StrCat(
          "A dot is a feature's contribution to one of ", Count(overview.explained, "instance"),
          ", and \u00b1 is their mean size.", has_categories ? " A bar is a category's mean." : "",
          LeftOut(hidden, "smaller feature"),
          overview.without_contributions > 0 ? " Groups from old files have no dots." : ""));
  Axis range;
  for (const Overview::Feature& feature : shown) {
    for (const Overview::Point& point : feature.points) range.Include(point.contribution);
  }
  SwarmPlot plot(range, numbers, canvas);
  plot.DrawKey();
  for (const Overview::Feature& feature : shown) DrawFeatureRows(feature, numbers, plot);
  plot.DrawAxis();
}

}  // namespace ishap::pictures
