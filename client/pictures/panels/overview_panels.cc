#include <array>
#include <map>
#include <set>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "client/pictures/panels/panels.h"
#include "client/pictures/panels/value_scale.h"
#include "client/pictures/words/numbers.h"
#include "client/pictures/words/wording.h"

namespace ishap::pictures {
namespace {

constexpr size_t kMostDots = 1'000;  // in a row or a plot; of more instances, every so many
constexpr size_t kMostPairs = 6;
constexpr size_t kPlottedPairs = 4;
constexpr int kNameRight = 250;

// Dots by their shade, which makes short paths. They lie in layers, so that no shade hides the
// others.
class Cloud {
 public:
  void Add(int shade, double x, double y) { steps_[added_++ % kLayers][shade] += DotAt(x, y); }
  void Draw(Canvas& canvas) const {
    for (size_t layer = 0; layer < kLayers; ++layer) {
      for (size_t k = 0; k < kLayers; ++k) {
        const size_t shade = (k + layer) % kLayers;
        canvas.Path(absl::StrCat("dots s", shade), steps_[layer][shade]);
      }
    }
  }

 private:
  static constexpr size_t kLayers = ValueScale::kShades + 1;

  std::array<std::array<std::string, kLayers>, kLayers> steps_;
  size_t added_ = 0;
};

size_t StrideOf(const Overview::Feature& feature) {
  return 1 + feature.points.size() / (kMostDots + 1);
}

void DrawShades(const std::vector<std::string>& categories, const ValueScale* scale, double x,
                double y, Canvas& canvas) {
  Cloud legend;
  if (categories.empty()) {
    canvas.Text("faint", x, y, "low");
    for (int shade = 0; shade < ValueScale::kShades; ++shade)
      legend.Add(shade, x + 30 + 8 * shade, y - 4);
    canvas.Text("faint", x + 70, y, "high");
  }
  for (const std::string& category : categories) {
    const int room = 370 / static_cast<int>(categories.size()) - 18;
    legend.Add(scale->Shade(category), x + 3, y - 4);
    canvas.Text("faint", x + 10, y, category, room);
    x += 18 + std::min(room, DisplayWidth(category, Unit::kPixels));
  }
  legend.Draw(canvas);
}

void DrawSwarm(const Overview::Feature& feature, const Axis& x, double middle, Canvas& canvas) {
  constexpr double kHalfHeight = 11;
  constexpr int kBinPixels = 4;
  const ValueScale scale(feature);
  std::map<int, std::vector<const Overview::Point*>> bins;
  size_t fullest = 0;
  for (size_t k = 0; k < feature.points.size(); k += StrideOf(feature)) {
    auto& bin = bins[static_cast<int>(x(feature.points[k].contribution)) / kBinPixels];
    bin.push_back(&feature.points[k]);
    fullest = std::max(fullest, bin.size());
  }
  const double spacing = std::min(4.0, 2 * kHalfHeight / static_cast<double>(fullest));
  Cloud cloud;
  for (const auto& [place, bin] : bins) {
    // Categories have no low and high.
    for (int k = 0; k < std::ssize(bin); ++k) {
      const int step = (k + 1) / 2 * (k % 2 == 0 ? 1 : -1);
      cloud.Add(scale.categories().empty() ? scale.Shade(bin[k]->value) : ValueScale::kShades,
                x(bin[k]->contribution), middle + spacing * step);
    }
  }
  cloud.Draw(canvas);
}

void DrawFeatures(const Overview& overview, const View& view, const Numbers& numbers,
                  Canvas& canvas) {
  constexpr double kRowHeight = 30;
  const auto shown =
      std::span(overview.features).first(std::min<size_t>(overview.features.size(), view.top));
  const int64_t hidden = std::ssize(overview.features) - std::ssize(shown);
  canvas.Heading(
      "What drives " + overview.subject,
      absl::StrCat(
          "A dot for each of ", Count(overview.explained, "instance"),
          ". Grey dots are categories or gaps.",
          hidden > 0 ? " Left out: " + Count(hidden, "smaller feature") + "." : "",
          overview.without_contributions > 0 ? " Groups from old files have no dots." : ""));
  Axis x{kNameRight + 80, Canvas::kWidth - 40};
  x.Include(0);
  for (const Overview::Feature& feature : shown) {
    for (const Overview::Point& point : feature.points) x.Include(point.contribution);
  }
  canvas.Text("faint end", kNameRight + 62, canvas.bottom() + 10, "mean size");
  canvas.Text("faint end", Canvas::kWidth - 125, canvas.bottom() + 10, "the feature's value:");
  DrawShades({}, nullptr, Canvas::kWidth - 118, canvas.bottom() + 10, canvas);
  canvas.Advance(18);
  const double bottom = canvas.bottom() + kRowHeight * static_cast<double>(shown.size());
  for (const double tick : x.Ticks(6)) {
    canvas.Line(tick == 0 ? "step" : "grid", x(tick), canvas.bottom(), x(tick), bottom);
    canvas.Text("faint middle", x(tick), bottom + 15, x.Label(tick, overview.probability));
  }
  for (const Overview::Feature& feature : shown) {
    const double middle = canvas.bottom() + kRowHeight / 2;
    canvas.Text("strong", Canvas::kMargin, middle + 4.5, feature.name,
                kNameRight - 2 * Canvas::kMargin);
    canvas.Text("faint end", kNameRight + 62, middle + 4.5, numbers.Plain(feature.mean_size));
    DrawSwarm(feature, x, middle, canvas);
    canvas.Advance(kRowHeight);
  }
  canvas.Text("faint middle", (x.from_pixel + x.to_pixel) / 2, bottom + 33,
              absl::StrCat("\u2190 lowers the prediction \u00b7 raises it \u2192",
                           overview.probability ? " (percentage points)" : ""));
  canvas.Advance(38);
}

void DrawPairs(const Overview& overview, const Numbers& numbers, Canvas& canvas) {
  const auto shown = std::span(overview.pairs).first(std::min(overview.pairs.size(), kMostPairs));
  const int64_t hidden = std::ssize(overview.pairs) - std::ssize(shown);
  canvas.Heading(
      "Which pairs interact most",
      absl::StrCat("How far a pair differs from its two features alone, on average.",
                   hidden > 0 ? " Left out: " + Count(hidden, "weaker pair") + "." : ""));
  const Axis x{kNameRight + 80, Canvas::kWidth - 230, 0, shown[0].mean_strength};
  for (const Overview::Pair& pair : shown) {
    const double y = canvas.bottom() + 16;
    canvas.Text("", Canvas::kMargin, y, PairName(pair.first, pair.second, kNameRight + 50));
    canvas.Path("plain", absl::StrFormat("M%.0f %.0fH%.1fv14H%.0fz", x(0), y - 12,
                                         x(pair.mean_strength), x(0)));
    canvas.Text(
        "faint", x(pair.mean_strength) + 7, y,
        absl::StrCat(numbers.Plain(pair.mean_strength), ", grouped in ",
                     Percent(static_cast<double>(pair.times_grouped) / overview.explained)));
    canvas.Advance(24);
  }
}

// The contribution of `shown` against its value, in the shades of `other`.
void DrawDependence(const Overview::Feature& shown, const Overview::Feature& other,
                    bool probability, double left, Canvas& canvas) {
  const double top = canvas.bottom();
  const ValueScale places(shown);
  const ValueScale shades(other);
  const auto categories = static_cast<double>(places.categories().size());
  Axis x{left + 66, left + 385};
  Axis y{top + 215, top + 62};
  y.Include(0);
  for (const Overview::Point& point : shown.points) {
    if (const auto place = places.Place(point.value)) x.Include(*place);
    y.Include(point.contribution);
  }
  if (categories > 0) x = {x.from_pixel, x.to_pixel, -0.5, categories - 0.5};
  canvas.Text("strong", left, top + 14, "Contribution of " + shown.name, 390);
  canvas.Text("faint", left, top + 31, "coloured by " + other.name, 390);
  DrawShades(shades.categories(), &shades, left, top + 47, canvas);
  for (const double tick : y.Ticks(4)) {
    canvas.Line(tick == 0 ? "step" : "grid", x.from_pixel - 6, y(tick), x.to_pixel + 6, y(tick));
    canvas.Text("faint end", x.from_pixel - 10, y(tick) + 4, y.Label(tick, probability));
  }
  for (const double tick : categories > 0 ? std::vector<double>() : x.Ticks(4))
    canvas.Text("faint middle", x(tick), top + 235, x.Label(tick));
  for (int k = 0; k < categories; ++k)
    canvas.Text("faint middle", x(k), top + 235, places.categories()[k],
                static_cast<int>(310 / categories));
  canvas.Text("middle", (x.from_pixel + x.to_pixel) / 2, top + 253, shown.name, 320);
  Cloud cloud;
  for (size_t k = 0; k < shown.points.size(); k += StrideOf(shown)) {
    const Overview::Point& point = shown.points[k];
    const auto partner =
        std::ranges::lower_bound(other.points, point.result, {}, &Overview::Point::result);
    const auto place = places.Place(point.value);
    if (!place || partner == other.points.end() || partner->result != point.result) continue;
    const double spread = categories > 0 ? static_cast<double>(k * 37 % 101) / 200 - 0.25 : 0;
    cloud.Add(shades.Shade(partner->value), x(*place + spread), y(point.contribution));
  }
  cloud.Draw(canvas);
}

void DrawDependences(const Overview& overview, Canvas& canvas) {
  constexpr double kPlotHeight = 268;
  size_t drawn = 0;
  std::set<std::string> plotted;
  for (const Overview::Pair& pair :
       std::span(overview.pairs).first(std::min(overview.pairs.size(), kPlottedPairs))) {
    const auto first = std::ranges::find(overview.features, pair.first, &Overview::Feature::name);
    const auto second = std::ranges::find(overview.features, pair.second, &Overview::Feature::name);
    if (first == overview.features.end() || second == overview.features.end()) continue;
    if (drawn == 0)
      canvas.Heading("How they interact",
                     "Where the colours part, one feature changes what the other does.");
    // A number makes the better axis, and else the larger feature that has no plot yet.
    auto [shown, other] = std::pair(std::min(first, second), std::max(first, second));
    if (plotted.contains(shown->name)) std::swap(shown, other);
    if (!ValueScale(*shown).categories().empty() && ValueScale(*other).categories().empty())
      std::swap(shown, other);
    plotted.insert(shown->name);
    DrawDependence(*shown, *other, overview.probability,
                   drawn % 2 == 0 ? Canvas::kMargin : Canvas::kWidth / 2.0 + 8, canvas);
    if (++drawn % 2 == 0) canvas.Advance(kPlotHeight);
  }
  if (drawn % 2 == 1) canvas.Advance(kPlotHeight);
}

}  // namespace

void DrawOverview(const Overview& overview, const View& view, Canvas& canvas) {
  if (!overview.phrases.empty()) DrawPhrases(overview, view, canvas);
  if (!overview.phrases.empty() && overview.features.empty()) return;
  const Numbers numbers(overview.features.empty() ? 1 : overview.features[0].mean_size,
                        overview.probability);
  DrawFeatures(overview, view, numbers, canvas);
  if (overview.pairs.empty()) return;
  DrawPairs(overview, numbers, canvas);
  DrawDependences(overview, canvas);
}

}  // namespace ishap::pictures
