#include "client/pictures/panels/canvas.h"

#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "client/pictures/words/wording.h"

namespace ishap::pictures {
namespace {

std::string TipOf(const std::string& tip) {
  return tip.empty() ? "" : "<title>" + Escape(tip) + "</title>";
}

}  // namespace

// Red and blue stay apart for the colour-blind, and arrows, signs and dashes repeat what they say.
// The five shades for features' values run from dark to light.
const char* const kCanvasStyle = R"(
.ishap{--paper:#fff;--ink:#1c2430;--faint:#5a6676;--line:#e1e5ea;--box:#f3f5f8;--up:#d2362b;--down:#1a6fc9;--low:#3d2a9c}
@media (prefers-color-scheme:dark){.ishap{--paper:#12161c;--ink:#e6eaf0;--faint:#9aa6b6;--line:#2d3642;--box:#1b222c;--up:#ff7a66;--down:#5aa9f5;--low:#6552d6}}
.ishap text{font:13px system-ui,"Segoe UI",Roboto,"Noto Sans",sans-serif;fill:var(--ink);font-variant-numeric:tabular-nums;unicode-bidi:isolate}
.ishap text.faint{fill:var(--faint);font-size:12px}.ishap text.strong{font-weight:600}.ishap text.title{font-size:16px;font-weight:600}
.ishap .end{text-anchor:end}.ishap .middle{text-anchor:middle}.ishap .paper{fill:var(--paper)}.ishap .band{fill:var(--box)}
.ishap .doubtful{fill:none;stroke:var(--faint);stroke-dasharray:4 4}
.ishap .grid{stroke:var(--line)}.ishap .step{stroke:var(--faint)}.ishap .mark{stroke:var(--ink);stroke-width:1.2;fill:none}
.ishap .up,.ishap text.up{fill:var(--up)}.ishap .down,.ishap text.down{fill:var(--down)}.ishap .light{opacity:.42}.ishap .plain{fill:var(--faint)}
.ishap .more{stroke:var(--up)}.ishap .less{stroke:var(--down);stroke-dasharray:9 4}.ishap .mixed{stroke:var(--faint);stroke-dasharray:2 4}
.ishap .dots{stroke:var(--faint);stroke-width:5;stroke-linecap:round;opacity:.85}.ishap .pale{stroke-width:3.5;opacity:.4}.ishap .node{stroke:var(--ink);stroke-width:11;stroke-linecap:round}
.ishap text.word{font-size:15px}.ishap .grey{filter:grayscale(1);opacity:.4}.ishap .series{stroke:var(--ink);stroke-width:1;fill:none;opacity:.6}
.ishap .raises{stroke:var(--up);fill:none;stroke-width:2.5}.ishap .lowers{stroke:var(--down);fill:none;stroke-width:2.5}.ishap .link{stroke-width:1;stroke-dasharray:2 2}
.ishap text.halo{paint-order:stroke;stroke:var(--paper);stroke-width:3.5;stroke-linejoin:round}.ishap .cell{stroke:var(--line);fill:none}
.ishap .s0{stroke:var(--low)}.ishap .s1{stroke:#9636b4}.ishap .s2{stroke:#d24f83}.ishap .s3{stroke:#f08545}.ishap .s4{stroke:#ecbb12}
)";

void Axis::Include(double value) {
  low = std::min(low, value);
  high = std::max(high, value);
}

double Axis::operator()(double value) const {
  return std::lerp(from_pixel, to_pixel,
                   std::isnormal(high - low) ? (value - low) / (high - low) : 0.5);
}

std::vector<double> Axis::Ticks(int count) const {
  if (!std::isnormal((high - low) / 100)) return {};
  const double unit = std::pow(10.0, std::floor(std::log10((high - low) / count)));
  const double units = (high - low) / count / unit;
  const double step = unit * (units > 5 ? 10 : units > 2 ? 5 : units > 1 ? 2 : 1);
  std::vector<double> ticks;
  for (int k = 0; k <= count && (std::ceil(low / step) + k) * step <= high; ++k)
    ticks.push_back((std::ceil(low / step) + k) * step + 0.0);
  return ticks;
}

std::string Axis::Label(double tick, bool percent) const {
  // Enough digits to tell neighbouring ticks apart.
  const double digits = 3 + std::log10(std::max(std::abs(low), std::abs(high)) / (high - low));
  return absl::StrFormat("%.*g", static_cast<int>(std::fmin(std::fmax(digits, 7), 15)),
                         percent ? 100 * tick : tick);
}

std::string Canvas::Fit(const std::string& name, int room) const {
  return Shorten(name, room, Unit::kPixels, names_);
}

std::string Canvas::FitPair(const std::string& first, const std::string& second, int room) const {
  const int both = room - DisplayWidth(" & ", Unit::kPixels);
  const std::string head =
      Fit(first, std::max(both / 2, both - DisplayWidth(second, Unit::kPixels)));
  return head + " & " + Fit(second, both - DisplayWidth(head, Unit::kPixels));
}

void Canvas::Text(const char* classes, double x, double y, const std::string& text, int room) {
  if (text.empty()) return;
  if (std::string_view(classes).find("strong") != std::string_view::npos)
    room = RoomForStrong(room);
  const bool fits = DisplayWidth(text, Unit::kPixels) <= room;
  absl::StrAppendFormat(&elements_, R"(<text class="%s" x="%.0f" y="%.0f">%s%s</text>)", classes, x,
                        y, TipOf(fits ? "" : text), Escape(Fit(text, room)));
}

void Canvas::TextAround(const char* classes, double x, double y, const std::string& text) {
  const double half = std::min(0.55 * DisplayWidth(text, Unit::kPixels), room() / 2.0);
  Text(absl::StrCat(classes, " middle").c_str(), std::clamp(x, left() + half, right() - half), y,
       text, room());
}

void Canvas::Note(const std::string& text) {
  for (const std::string& line : Wrap(text, RoomForFaint(room()), Unit::kPixels))
    Text("faint", left(), bottom_ += 17, line);
}

void Canvas::Line(const char* classes, double x1, double y1, double x2, double y2, double width) {
  absl::StrAppendFormat(&elements_, R"(<path class="%s" d="M%.1f %.1fL%.1f %.1f"%s/>)", classes, x1,
                        y1, x2, y2,
                        width > 0 ? absl::StrFormat(R"( stroke-width="%.1f")", width) : "");
}

void Canvas::Path(const std::string& classes, const std::string& steps, const std::string& tip) {
  if (!steps.empty())
    absl::StrAppendFormat(&elements_, R"(<path class="%s" d="%s">%s</path>)", classes, steps,
                          TipOf(tip));
}

void Canvas::Arrow(const char* classes, double from, double to, double middle, double height,
                   const std::string& tip) {
  const double length = std::copysign(std::max(std::abs(to - from), 1.0), to - from);
  const double head = std::copysign(std::min(std::abs(length), height * 0.4), length);
  Path(classes,
       absl::StrFormat("M%.1f %.1fh%.1fl%.1f %.1fl%.1f %.1fH%.1fz", from, middle - height / 2,
                       length - head, head, height / 2, -head, height / 2, from),
       tip);
}

void Canvas::Tint(double share, const std::string& steps, const std::string& tip) {
  // Text stays readable on the strongest.
  constexpr double kStrongest = 0.55;
  absl::StrAppendFormat(&elements_, R"(<path class="%s" fill-opacity="%.2f" d="%s">%s</path>)",
                        share > 0 ? "up" : "down", kStrongest * std::abs(share), steps, TipOf(tip));
}

void Canvas::Jpeg(const char* classes, const std::string& bytes, double x, double y, double width,
                  double height) {
  absl::StrAppendFormat(&elements_,
                        R"(<image class="%s" x="%.1f" y="%.1f" width="%.1f" height="%.1f" )"
                        R"(preserveAspectRatio="none" href="data:image/jpeg;base64,%s"/>)",
                        classes, x, y, width, height, absl::Base64Escape(bytes));
}

void Canvas::Heading(const std::string& title, const std::string& note,
                     const std::string& second_note) {
  bottom_ += 10;
  for (const std::string& line : Wrap(title, room() * 3 / 4, Unit::kPixels))
    Text("title", left(), bottom_ += 20, line);
  bottom_ += 2;
  Note(note);
  Note(second_note);
  bottom_ += 14;
}

std::string Canvas::InlineSvg(const std::string& description) const {
  return absl::StrFormat(
      R"(<svg class="%s" role="img" aria-label="%s" viewBox="0 0 %d %.0f">%s</svg>)",
      is_narrow() ? "narrow" : "wide", Escape(description), width(), bottom_ + left(), elements_);
}

std::string Canvas::Document(const std::string& description) const {
  return absl::StrFormat(
      "<svg xmlns=\"http://www.w3.org/2000/svg\" class=\"ishap\" role=\"img\" width=\"%1$d\" "
      "height=\"%2$.0f\" viewBox=\"0 0 %1$d %2$.0f\" style=\"max-width:100%%;height:auto\">\n"
      "<title>%3$s</title>\n<style>%4$s</style>\n<rect class=\"paper\" width=\"%1$d\" "
      "height=\"%2$.0f\"/>\n%5$s\n</svg>\n",
      width(), bottom_ + left(), Escape(description), kCanvasStyle, elements_);
}

std::string DotAt(double x, double y) { return absl::StrFormat("M%.0f %.0fh0", x, y); }

std::string RectangleAt(double x, double y, double width, double height) {
  return absl::StrFormat("M%.1f %.1fH%.1fV%.1fH%.1fz", x, y, x + width, y + height, x);
}

}  // namespace ishap::pictures
