#include "client/pictures/overview/swarm_plot.h"

#include <map>

#include "absl/strings/str_join.h"
#include "client/pictures/overview/dots.h"
#include "client/pictures/words/wording.h"

namespace ishap::pictures {
namespace {

constexpr double kSwarmHeight = 30;
constexpr double kBarHeight = 19;
constexpr int kLabelIndent = 12;

}  // namespace

void DrawBand(std::span<const std::string> features, const std::string& note, Canvas& canvas) {
  constexpr double kLineHeight = 18;
  const int room = RoomForStrong(canvas.room() - DisplayWidth(note, Unit::kPixels) - 16);
  std::vector<std::string> names;
  for (const std::string& name : features) names.push_back(canvas.Fit(name, room));
  const std::vector<std::string> lines = Wrap(absl::StrJoin(names, " & "), room, Unit::kPixels);
  const double top = canvas.bottom() + 4;
  const double height = 4 + kLineHeight * static_cast<double>(lines.size());
  canvas.Path("band", RectangleAt(canvas.left(), top, canvas.room(), height));
  canvas.Text("faint end", canvas.right() - 4, top + 15.5, note);
  for (int k = 0; k < std::ssize(lines); ++k)
    canvas.Text("strong", canvas.left() + 4, top + 15.5 + k * kLineHeight, lines[k]);
  canvas.Advance(4 + height);
}

SwarmPlot::SwarmPlot(const Axis& range, const Numbers& numbers, Canvas& canvas, bool has_remarks)
    : numbers_(numbers), canvas_(canvas), x_(range) {
  const bool is_small = canvas.is_narrow() || has_remarks;
  number_right_ = is_small ? 192 : 312;
  x_.from_pixel = number_right_ + (is_small ? 12 : 18);
  x_.to_pixel = canvas.is_narrow() ? canvas.right() - 10
                : has_remarks      ? canvas.width() * 0.45
                                   : canvas.right() - 24;
  x_.Include(0);
  ticks_ = x_.Ticks(is_small ? 4 : 6);
}

void SwarmPlot::DrawKey() {
  canvas_.Text("faint end", number_right_, canvas_.bottom() + 10, "mean");
  if (!canvas_.is_narrow())
    canvas_.Text("faint end", canvas_.right() - 109, canvas_.bottom() + 10, "the feature's value:");
  DrawLowToHigh(canvas_.right() - 102, canvas_.bottom() + 10, canvas_);
  canvas_.Advance(18);
}

void SwarmPlot::DrawFeature(const std::string& name, const std::string& number, Points points,
                            const ValueScale& scale) {
  const double middle = StartRow(points.empty() ? kBarHeight + 5 : kSwarmHeight);
  DrawLabels("strong", canvas_.left(), name, "faint end", number, middle);
  DrawDots(points, &scale, middle, 11);
}

void SwarmPlot::DrawMean(const std::string& name, Points points, const std::string& remark) {
  constexpr double kLineHeight = 15;
  const bool stacks = canvas_.is_narrow();
  const int left = stacks ? canvas_.left() + kLabelIndent : static_cast<int>(x_.to_pixel) + 20;
  const auto lines = Wrap(remark, RoomForFaint(canvas_.right() - left), Unit::kPixels);
  const double height = lines.empty() ? 0 : 6 + kLineHeight * static_cast<double>(lines.size());
  const double top = canvas_.bottom() + (stacks ? kBarHeight : 0);
  for (int k = 0; k < std::ssize(lines); ++k)
    canvas_.Text("faint", left, top + (k + 1) * kLineHeight, lines[k]);
  const double middle = StartRow(stacks ? kBarHeight : std::max(kBarHeight, height));
  if (stacks) canvas_.Advance(height);
  const double mean = MeanContribution(points, std::ssize(points));
  DrawSignedLabels(name, mean, middle);
  DrawDots(points, nullptr, middle, 4);
  canvas_.Arrow(mean > 0 ? "up" : "down", x_(0), x_(mean), middle, 12,
                Count(std::ssize(points), "instance"));
}

void SwarmPlot::DrawSet(const std::string& name, double mean, Points points,
                        const ValueScale& scale) {
  const double middle = StartRow(kBarHeight + 5);
  DrawSignedLabels(name, mean, middle);
  DrawDots(points, scale.categories().empty() && !scale.empty() ? &scale : nullptr, middle, 8);
  canvas_.Line("mark", x_(mean), middle - 10, x_(mean), middle + 10);
}

void SwarmPlot::DrawAxis() {
  const bool probability = numbers_.probability();
  for (const double tick : ticks_)
    canvas_.TextAround("faint", x_(tick), canvas_.bottom() + 15, x_.Label(tick, probability));
  canvas_.TextAround("faint", (x_.from_pixel + x_.to_pixel) / 2, canvas_.bottom() + 33,
                     absl::StrCat("\u2190 lowers \u00b7 raises \u2192",
                                  probability ? " (percentage points)" : ""));
  canvas_.Advance(38);
}

double SwarmPlot::StartRow(double height) {
  for (const double tick : ticks_)
    canvas_.Line(tick == 0 ? "step" : "grid", x_(tick), canvas_.bottom(), x_(tick),
                 canvas_.bottom() + height);
  canvas_.Advance(height);
  return canvas_.bottom() - height / 2;
}

void SwarmPlot::DrawLabels(const char* style, int left, const std::string& name,
                           const char* number_style, const std::string& number, double middle) {
  canvas_.Text(style, left, middle + 4.5, name,
               number_right_ - left - DisplayWidth(number, Unit::kPixels) - 8);
  canvas_.Text(number_style, number_right_, middle + 4.5, number);
}

void SwarmPlot::DrawSignedLabels(const std::string& name, double number, double middle) {
  const char* style = numbers_.IsNothing(number) ? "faint end" : number > 0 ? "up end" : "down end";
  DrawLabels("", canvas_.left() + kLabelIndent, name, style, numbers_.Signed(number), middle);
}

// Without a scale, the dots are small and pale.
void SwarmPlot::DrawDots(Points points, const ValueScale* scale, double middle,
                         double half_height) {
  constexpr int kBinPixels = 4;
  // A feature has several rows of pale dots, so each gets fewer.
  constexpr size_t kPaleThinning = 6;
  std::map<int, std::vector<const Overview::Point*>> bins;
  size_t fullest = 1;
  const size_t stride = StrideOf(points.size() * (scale == nullptr ? kPaleThinning : 1), canvas_);
  for (size_t k = 0; k < points.size(); k += stride) {
    auto& bin = bins[static_cast<int>(x_(points[k].contribution)) / kBinPixels];
    bin.push_back(&points[k]);
    fullest = std::max(fullest, bin.size());
  }
  const double spacing = std::min(4.0, 2 * half_height / static_cast<double>(fullest));
  Cloud cloud;
  std::string pale;
  for (const auto& [position, bin] : bins) {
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

}  // namespace ishap::pictures
