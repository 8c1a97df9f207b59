#include <set>

#include "client/pictures/overview/dots.h"
#include "client/pictures/overview/panels.h"
#include "client/pictures/words/wording.h"

namespace ishap::pictures {
namespace {

constexpr size_t kPlots = 4;
constexpr double kPlotHeight = 268;
constexpr int kKeyDotWidth = 16;

int PlotWidth(const Canvas& canvas) { return std::min(canvas.room(), 390); }

// Short names leave what they do not need to the long ones.
int RoomForEach(const std::vector<std::string>& names, int room) {
  std::multiset<int> widths;
  for (const std::string& name : names) widths.insert(DisplayWidth(name, Unit::kPixels));
  auto waiting = static_cast<int>(names.size());
  room -= kKeyDotWidth * waiting;
  for (const int width : widths) {
    if (width * waiting > room) return room / waiting;
    room -= width;
    --waiting;
  }
  return INT16_MAX;
}

void DrawKey(const ValueScale& scale, double x, double y, Canvas& canvas) {
  const std::vector<std::string>& categories = scale.categories();
  Cloud key;
  if (categories.empty()) DrawLowToHigh(x, y, canvas);
  if (scale.missing_count() > 0) {
    key.Add(ValueScale::kShades, x + 118, y - 4);
    canvas.Text("faint", x + 125, y, NameOfCategory(""));
  }
  const int room = RoomForEach(categories, PlotWidth(canvas));
  for (int k = 0; k < std::ssize(categories); ++k) {
    const std::string& category = categories[k];
    key.Add(scale.ShadeOfCategory(k), x + 3, y - 4);
    canvas.Text("faint", x + 10, y, category, room);
    x += kKeyDotWidth + std::min(room, DisplayWidth(category, Unit::kPixels));
  }
  key.Draw(canvas);
}

// The contribution of `shown` against its value, in the shades of `other`.
void DrawDependence(const Overview::Feature& shown, const Overview::Feature& other,
                    bool probability, double left, Canvas& canvas) {
  const double top = canvas.bottom();
  const ValueScale places(shown);
  const ValueScale shades(other);
  const auto categories = static_cast<double>(places.categories().size());
  const int width = PlotWidth(canvas);
  Axis x{left + (canvas.is_narrow() ? 54 : 66), left + width - 8};
  Axis y{top + 215, top + 62};
  y.Include(0);
  for (const Overview::Point& point : shown.points) {
    if (const auto place = places.Place(point.value)) x.Include(*place);
    y.Include(point.contribution);
  }
  if (categories > 0) x = {x.from_pixel, x.to_pixel, -0.5, categories - 0.5};
  canvas.Text("strong", left, top + 14,
              "Contribution of " + canvas.Fit(shown.name, RoomForStrong(width - 125)));
  canvas.Text("faint", left, top + 31, "coloured by " + canvas.Fit(other.name, width - 85));
  DrawKey(shades, left, top + 47, canvas);
  for (const double tick : y.Ticks(4)) {
    canvas.Line(tick == 0 ? "step" : "grid", x.from_pixel - 6, y(tick), x.to_pixel + 6, y(tick));
    canvas.Text("faint end", x.from_pixel - 10, y(tick) + 4, y.Label(tick, probability));
  }
  for (const double tick : categories > 0 ? std::vector<double>() : x.Ticks(4))
    canvas.TextAround("faint", x(tick), top + 235, x.Label(tick));
  for (int k = 0; k < categories; ++k)
    canvas.Text("faint middle", x(k), top + 235, places.categories()[k],
                static_cast<int>((x.to_pixel - x.from_pixel) / categories));
  const std::string left_out =
      places.missing_count() > 0
          ? absl::StrCat(" (", places.missing_count(), " missing, not shown)")
          : "";
  canvas.Text("middle", (x.from_pixel + x.to_pixel) / 2, top + 253, shown.name + left_out,
              width - 70);
  Cloud cloud;
  for (size_t k = 0; k < shown.points.size(); k += StrideOf(shown.points.size(), canvas)) {
    const Overview::Point& point = shown.points[k];
    const Overview::Point* partner = other.PointOf(point.result);
    const auto place = places.Place(point.value);
    if (!place || partner == nullptr) continue;
    const double spread = categories > 0 ? static_cast<double>(k * 37 % 101) / 200 - 0.25 : 0;
    cloud.Add(shades.Shade(partner->value), x(*place + spread), y(point.contribution));
  }
  cloud.Draw(canvas);
}

}  // namespace

void DrawDependences(const Overview& overview, size_t pairs, Canvas& canvas) {
  const size_t columns = canvas.is_narrow() ? 1 : 2;
  std::set<std::string> plotted;
  for (const Overview::Pair& pair : std::span(overview.pairs).first(pairs)) {
    const auto first = std::ranges::find(overview.features, pair.first, &Overview::Feature::name);
    const auto second = std::ranges::find(overview.features, pair.second, &Overview::Feature::name);
    if (first == overview.features.end() || second == overview.features.end()) continue;
    // A number makes the better axis, and else the larger feature. A second plot of one feature
    // would show the same dots in other colours.
    auto [shown, other] = std::pair(std::min(first, second), std::max(first, second));
    if (!ValueScale(*shown).categories().empty() && ValueScale(*other).categories().empty())
      std::swap(shown, other);
    if (plotted.contains(shown->name)) std::swap(shown, other);
    if (plotted.contains(shown->name) || plotted.size() == kPlots) continue;
    if (plotted.empty())
      canvas.Heading("How they interact",
                     "Where the colours part, one feature changes what the other does.");
    DrawDependence(*shown, *other, overview.probability,
                   plotted.size() % columns == 0 ? canvas.left() : canvas.width() / 2.0 + 8,
                   canvas);
    plotted.insert(shown->name);
    if (plotted.size() % columns == 0) canvas.Advance(kPlotHeight);
  }
  if (plotted.size() % columns != 0) canvas.Advance(kPlotHeight);
}

}  // namespace ishap::pictures
