#include <map>

#include "client/pictures/panels/dots.h"
#include "client/pictures/panels/panels.h"
#include "client/pictures/words/wording.h"

namespace ishap::pictures {
namespace {

constexpr double kSwarmHeight = 30;
constexpr double kCategoryHeight = 19;
constexpr size_t kMostCategories = 6;

using Points = std::vector<const Overview::Point*>;

struct Category {
  std::string name;
  Points points;

  double Mean() const {
    double sum = 0;
    for (const Overview::Point* point : points) sum += point->contribution;
    return sum / static_cast<double>(points.size());
  }
};

// The most frequent, with the one that raises the prediction most first, and then all others as
// one.
std::vector<Category> CategoriesOf(const Overview::Feature& feature) {
  std::map<std::string, Points> by_value;
  for (const Overview::Point& point : feature.points) by_value[point.value].push_back(&point);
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

class Swarms {
 public:
  Swarms(std::span<const Overview::Feature> features, const Numbers& numbers, Canvas& canvas)
      : numbers_(numbers),
        canvas_(canvas),
        number_right_(canvas.is_narrow() ? 192 : 312),
        x_{number_right_ + (canvas.is_narrow() ? 12.0 : 18.0),
           canvas.right() - (canvas.is_narrow() ? 10.0 : 24.0)} {
    x_.Include(0);
    for (const Overview::Feature& feature : features) {
      for (const Overview::Point& point : feature.points) x_.Include(point.contribution);
    }
    ticks_ = x_.Ticks(canvas.is_narrow() ? 4 : 6);
  }

  void DrawHead() {
    canvas_.Text("faint end", number_right_, canvas_.bottom() + 10, "mean");
    if (!canvas_.is_narrow())
      canvas_.Text("faint end", canvas_.right() - 109, canvas_.bottom() + 10,
                   "the feature's value:");
    DrawLowToHigh(canvas_.right() - 102, canvas_.bottom() + 10, canvas_);
    canvas_.Advance(18);
  }

  void DrawFeature(const Overview::Feature& feature) {
    const ValueScale scale(feature);
    const bool has_categories = !scale.categories().empty();
    const double middle = StartRow(has_categories ? kCategoryHeight + 5 : kSwarmHeight);
    DrawNames("strong", canvas_.left(), feature.name, "faint end",
              "\u00b1" + numbers_.Plain(feature.mean_size), middle);
    if (has_categories) {
      for (const Category& category : CategoriesOf(feature)) DrawCategory(category);
      StartRow(5);
      return;
    }
    Points points;
    for (const Overview::Point& point : feature.points) points.push_back(&point);
    DrawDots(points, &scale, middle, 11);
  }

  void DrawFoot(bool probability) {
    for (const double tick : ticks_)
      canvas_.TextAround("faint", x_(tick), canvas_.bottom() + 15, x_.Label(tick, probability));
    canvas_.TextAround("faint", (x_.from_pixel + x_.to_pixel) / 2, canvas_.bottom() + 33,
                       absl::StrCat("\u2190 lowers \u00b7 raises \u2192",
                                    probability ? " (percentage points)" : ""));
    canvas_.Advance(38);
  }

 private:
  // Returns its middle.
  double StartRow(double height) {
    for (const double tick : ticks_)
      canvas_.Line(tick == 0 ? "step" : "grid", x_(tick), canvas_.bottom(), x_(tick),
                   canvas_.bottom() + height);
    canvas_.Advance(height);
    return canvas_.bottom() - height / 2;
  }

  void DrawNames(const char* style, int left, const std::string& name, const char* number_style,
                 const std::string& number, double middle) {
    canvas_.Text(style, left, middle + 4.5, name,
                 number_right_ - left - DisplayWidth(number, Unit::kPixels) - 8);
    canvas_.Text(number_style, number_right_, middle + 4.5, number);
  }

  void DrawCategory(const Category& category) {
    const double middle = StartRow(kCategoryHeight);
    const double mean = category.Mean();
    DrawNames("", canvas_.left() + 12, category.name,
              numbers_.IsNothing(mean) ? "faint end"
              : mean > 0               ? "up end"
                                       : "down end",
              numbers_.Signed(mean), middle);
    DrawDots(category.points, nullptr, middle, 4);
    canvas_.Arrow(mean > 0 ? "up" : "down", x_(0), x_(mean), middle, 12,
                  Count(std::ssize(category.points), "instance"));
  }

  // Without a scale they are small and pale, to stand behind a bar.
  void DrawDots(const Points& points, const ValueScale* scale, double middle, double half_height) {
    constexpr int kBinPixels = 4;
    std::map<int, Points> bins;
    size_t fullest = 0;
    for (size_t k = 0; k < points.size();
         k += StrideOf(points.size() * (scale == nullptr ? kMostCategories : 1), canvas_)) {
      Points& bin = bins[static_cast<int>(x_(points[k]->contribution)) / kBinPixels];
      bin.push_back(points[k]);
      fullest = std::max(fullest, bin.size());
    }
    const double spacing = std::min(4.0, 2 * half_height / static_cast<double>(fullest));
    Cloud cloud;
    std::string pale;
    for (const auto& [place, bin] : bins) {
      for (int k = 0; k < std::ssize(bin); ++k) {
        const int step = (k + 1) / 2 * (k % 2 == 0 ? 1 : -1);
        const double x = x_(bin[k]->contribution);
        if (scale == nullptr) pale += DotAt(x, middle + spacing * step);
        if (scale != nullptr) cloud.Add(scale->Shade(bin[k]->value), x, middle + spacing * step);
      }
    }
    cloud.Draw(canvas_);
    canvas_.Path("dots pale", pale);
  }

  const Numbers& numbers_;
  Canvas& canvas_;
  int number_right_;
  Axis x_;
  std::vector<double> ticks_;
};

}  // namespace

void DrawSwarms(const Overview& overview, const View& view, const Numbers& numbers,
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
          hidden > 0 ? " Left out: " + Count(hidden, "smaller feature") + "." : "",
          overview.without_contributions > 0 ? " Groups from old files have no dots." : ""));
  Swarms swarms(shown, numbers, canvas);
  swarms.DrawHead();
  for (const Overview::Feature& feature : shown) swarms.DrawFeature(feature);
  swarms.DrawFoot(overview.probability);
}

}  // namespace ishap::pictures
