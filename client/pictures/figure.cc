#include "client/pictures/figure.h"

#include <cmath>
#include <map>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "client/pictures/wording.h"

namespace ishap::pictures {

// From the Okabe-Ito palette. Hue is never the only cue: lightness, outline or dashes differ too.
const char* const kFigureStyle = R"(
.ishap{--paper:#fff;--ink:#1c2430;--faint:#5a6676;--line:#d5dae1;--box:#f1f4f8;--individual:#0072b2;--interaction:#f0a818;--shared:#e3e7ec;--more:#008060;--less:#b4458c}
@media (prefers-color-scheme:dark){.ishap{--paper:#12161c;--ink:#e6eaf0;--faint:#9aa6b6;--line:#333c49;--box:#1e2530;--individual:#2b86c5;--interaction:#ffc247;--shared:#39424f;--more:#2fc79b;--less:#e68ac0}}
.ishap text{font:13px system-ui,"Segoe UI",Roboto,"Noto Sans",sans-serif;fill:var(--ink);font-variant-numeric:tabular-nums}
.ishap text.faint{fill:var(--faint);font-size:12px}.ishap text.strong{font-weight:600}.ishap text.title{font-size:15px;font-weight:600}
.ishap .end{text-anchor:end}.ishap .middle{text-anchor:middle}
.ishap .paper{fill:var(--paper)}.ishap .grid{stroke:var(--line)}.ishap .step{stroke:var(--faint)}.ishap .mark{stroke:var(--ink);stroke-width:1.5;fill:none}
.ishap .box{fill:var(--box);stroke:var(--line)}.ishap .box.joint{stroke:var(--ink);stroke-width:1.3}.ishap .node{fill:var(--faint)}
.ishap .individual{fill:var(--individual)}.ishap .interaction{fill:var(--interaction)}.ishap .shared{fill:var(--shared);stroke:var(--faint);stroke-width:.7}
.ishap .more,.ishap .less{fill:none;stroke:var(--more);opacity:.85}.ishap .less{stroke:var(--less);stroke-dasharray:7 3}
)";

namespace {

using absl::StrAppendFormat;

constexpr double kBoxLeft = 140;
constexpr double kBoxRight = 430;
constexpr double kPlotLeft = 455;
constexpr double kPlotRight = 850;
constexpr double kValueRight = 925;
constexpr double kTop = 88;
constexpr double kLine = 20;
constexpr double kPadding = 3;
constexpr double kGap = 5;
constexpr double kBarHeight = 18;
constexpr int kBoxText = 256;  // pixels for a name and its value
constexpr int kFeaturesPerTopPart = 2;
constexpr int kMostEdges = 30;
constexpr double kFaintestEdge = 0.04;
constexpr double kZ95 = 1.96;

class Painter {
 public:
  Painter(const v1::Explanation& explanation, const View& view)
      : explanation_(explanation),
        numbers_(explanation),
        top_parts_(TopPartsOf(explanation, view.top,
                              static_cast<int>(std::min<int64_t>(
                                  int64_t{view.top} * kFeaturesPerTopPart, INT32_MAX)))) {
    rows_ = top_parts_.shown;
    if (top_parts_.rest_count > 0) rows_.push_back(&top_parts_.rest);
    double level = low_ = high_ = explanation.base_value();
    for (const v1::Part* part : rows_) {
      const double alone = level + part->individual_effect();
      level += part->value();
      for (const double reach :
           {alone, alone + part->interaction_effect(), level - kZ95 * part->std_error(),
            level + kZ95 * part->std_error()}) {
        low_ = std::min(low_, reach);
        high_ = std::max(high_, reach);
      }
      bottom_ += HeightOf(*part) + kGap;
    }
  }

  Figure Paint() {
    Text("title", 16, 26,
         Shorten(absl::StrCat("Instance ", int64_t{explanation_.instance_index()} + 1, ": ",
                              Subject(explanation_)),
                 760, Unit::kPixels));
    PaintAxis();
    double level = explanation_.base_value();
    double top = kTop;
    double last_middle = kTop - 12;
    for (const v1::Part* part : rows_) {
      const double middle = top + HeightOf(*part) / 2;
      Rule("step", X(level), last_middle, X(level), middle);
      PaintBox(*part, top);
      PaintBar(*part, level, middle);
      level += part->value();
      top += HeightOf(*part) + kGap;
      last_middle = middle;
    }
    Rule("step", X(level), last_middle, X(level), bottom_ + 6);
    Callout(explanation_.base_value(), kTop - 18, "base value ");
    Callout(explanation_.prediction(), bottom_ + 21, "prediction ");
    const int hidden_edges = PaintEdges();
    PaintLegend(bottom_ + 52, hidden_edges);
    return {static_cast<int>(bottom_) + 92, std::move(out_)};
  }

 private:
  static double HeightOf(const v1::Part& part) {
    return std::max(1, part.features_size()) * kLine + 2 * kPadding;
  }
  double X(double level) const {
    return kPlotLeft +
           (kPlotRight - kPlotLeft) * (high_ > low_ ? (level - low_) / (high_ - low_) : 0.5);
  }

  void Text(const char* classes, double x, double y, const std::string& text,
            const std::string& tip = "") {
    StrAppendFormat(&out_, R"(<text class="%s" x="%.1f" y="%.1f">%s%s</text>)", classes, x, y,
                    Tip(tip), Escape(text));
  }
  static std::string Tip(const std::string& tip) {
    return tip.empty() ? "" : "<title>" + Escape(tip) + "</title>";
  }
  void Rule(const char* classes, double x1, double y1, double x2, double y2) {
    StrAppendFormat(&out_, R"(<path class="%s" d="M%.1f %.1fL%.1f %.1f"/>)", classes, x1, y1, x2,
                    y2);
  }
  void Rectangle(const char* classes, double x1, double x2, double top, double height,
                 const std::string& tip = "", int radius = 0) {
    StrAppendFormat(
        &out_, R"(<rect class="%s" x="%.1f" y="%.1f" width="%.1f" height="%.1f" rx="%d">%s</rect>)",
        classes, std::min(x1, x2), top, std::max(std::abs(x2 - x1), 0.5), height, radius, Tip(tip));
  }
  void Callout(double level, double y, const char* words) {
    Text("strong middle", X(level), y, words + numbers_.Plain(level));
  }

  void PaintAxis() {
    Text("faint", 16, 50, "Interactions");
    Text("faint", kBoxLeft + 12, 50, "Parts and their features");
    Text("faint end", kValueRight, 50, "Value");
    Text("faint", kValueRight + 5, 50, "\u00b1 error");
    if (!std::isnormal(high_ - low_)) return;
    const double unit = std::pow(10.0, std::floor(std::log10((high_ - low_) / 5)));
    const double units = (high_ - low_) / 5 / unit;
    const double step = unit * (units > 5 ? 10 : units > 2 ? 5 : 2);
    for (int k = 0; k <= 5; ++k) {
      const double tick = (std::ceil(low_ / step) + k) * step;
      if (tick > high_) break;
      Rule("grid", X(tick), kTop - 6, X(tick), bottom_);
      Text("faint middle", X(tick), 50,
           step < 1e-6 || step > 1e7
               ? numbers_.Plain(tick)
               : absl::StrFormat(
                     "%.*f", std::max(0, -static_cast<int>(std::floor(std::log10(step) + 1e-9))),
                     tick + 0.0));
    }
  }

  void PaintBox(const v1::Part& part, double top) {
    const std::string sure =
        part.has_confidence() ? "Chosen in " + Percent(part.confidence()) + " of repeated searches"
                              : "";
    Rectangle(part.features_size() > 1 ? "box joint" : "box", kBoxLeft, kBoxRight, top,
              HeightOf(part), sure, 6);
    double y = top + kPadding + kLine / 2;
    if (part.features().empty())
      Text("faint", kBoxLeft + 12, y + 4.5, Count(top_parts_.rest_count, "smaller part"));
    for (int member = 0; member < part.features_size(); ++member, y += kLine) {
      // Name and value stand apart, so that right-to-left text in one cannot reorder the other.
      const auto room_beside = [](const std::string& text) {
        return kBoxText - DisplayWidth(text, Unit::kPixels);
      };
      // Values are bold, and so broader.
      const std::string value = Shorten(
          ShownValue(part, member),
          std::max(kBoxText * 2 / 5, room_beside(part.features(member)) * 9 / 10), Unit::kPixels);
      Text("", kBoxLeft + 12, y + 4.5,
           Shorten(part.features(member), room_beside(value), Unit::kPixels),
           Assignment(part, member));
      Text("strong end", kBoxRight - 8, y + 4.5, value, Assignment(part, member));
      heights_[part.features(member)] = y;
    }
  }

  // The three effects follow each other. One that turns back takes the next lane, so none is
  // hidden.
  void PaintBar(const v1::Part& part, double level, double middle) {
    struct Segment {
      const char* kind;
      double effect;
      int lane;
    };
    std::vector<Segment> segments;
    const double shared = part.value() - part.individual_effect() - part.interaction_effect();
    for (const auto& [kind, effect] :
         {std::pair("individual", part.individual_effect()),
          std::pair("interaction", part.interaction_effect()), std::pair("shared", shared)}) {
      if (std::abs(X(level + effect) - X(level)) < 0.6) continue;
      segments.push_back(
          {kind, effect,
           segments.empty()
               ? 0
               : segments.back().lane + int{(effect < 0) != (segments.back().effect < 0)}});
    }
    const double end = level + part.value();
    for (const auto& [kind, effect, lane] : segments) {
      const double height = kBarHeight / (segments.back().lane + 1);
      Rectangle(kind, X(level), X(level + effect), middle - kBarHeight / 2 + lane * height, height,
                absl::StrCat(kind, " effect ", numbers_.Signed(effect)));
      level += effect;
    }
    Rule("mark", X(end), middle - kBarHeight / 2 - 1, X(end), middle + kBarHeight / 2 + 1);
    if (const double reach = X(end + kZ95 * part.std_error()) - X(end); reach > 0.5) {
      StrAppendFormat(&out_, R"(<path class="mark" d="M%.1f %.1fv8m0-4h%.1fm0-4v8"/>)",
                      X(end) - reach, middle - 4, 2 * reach);
    }
    Text("strong end", kValueRight, middle + 4.5, numbers_.Signed(part.value()));
    if (!numbers_.IsNothing(part.std_error()))
      Text("faint", kValueRight + 5, middle + 4.5, "\u00b1 " + numbers_.Plain(part.std_error()));
  }

  // Returns how many were left out.
  int PaintEdges() {
    std::vector<const v1::Edge*> edges;
    for (const v1::Edge& edge : explanation_.graph().edges()) {
      if (heights_.contains(edge.first()) && heights_.contains(edge.second()) &&
          edge.strength() > 0)
        edges.push_back(&edge);
    }
    std::ranges::stable_sort(edges, std::greater(), &v1::Edge::strength);
    const double strongest = edges.empty() ? 0 : edges[0]->strength();
    while (!edges.empty() &&
           (edges.size() > kMostEdges || edges.back()->strength() < kFaintestEdge * strongest))
      edges.pop_back();
    double longest = 8 * kLine;
    for (const v1::Edge* edge : edges)
      longest = std::max(longest, std::abs(heights_[edge->first()] - heights_[edge->second()]));
    std::ranges::reverse(edges);  // the strongest on top
    for (const v1::Edge* edge : edges) {
      const v1::Edge& e = *edge;
      const auto [top, bottom] = std::minmax(heights_[e.first()], heights_[e.second()]);
      StrAppendFormat(
          &out_,
          R"(<path class="%s" stroke-width="%.1f" d="M%.1f %.1fA%.1f %.1f 0 0 0 %.1f %.1f">%s</path>)",
          e.effect() < 0 ? "less" : "more", 0.6 + 5.4 * e.strength() / strongest, kBoxLeft, top,
          (kBoxLeft - 16) * std::pow((bottom - top) / longest, 0.7), (bottom - top) / 2, kBoxLeft,
          bottom,
          Tip(absl::StrCat(e.first(), " and ", e.second(), ": effect ", numbers_.Signed(e.effect()),
                           ", strength ", numbers_.Plain(e.strength()))));
    }
    for (const auto& [name, y] : heights_)
      StrAppendFormat(&out_, R"(<circle class="node" cx="%.0f" cy="%.1f" r="3"/>)", kBoxLeft, y);
    return explanation_.graph().edges_size() - static_cast<int>(edges.size());
  }

  void PaintLegend(double y, int hidden_edges) {
    for (const auto& [kind, x, words] : {std::tuple("more", 16.0, "together, more"),
                                         std::tuple("less", 160.0, "together, less")}) {
      StrAppendFormat(&out_, R"(<path class="%s" stroke-width="3" d="M%.0f %.0fh27"/>)", kind, x,
                      y - 4);
      Text("faint", x + 33, y, words);
    }
    for (const auto& [kind, x, words] :
         {std::tuple("individual", 340.0, "individual effect"),
          std::tuple("interaction", 478.0, "interaction in the part"),
          std::tuple("shared", 654.0, "shared with other parts")}) {
      Rectangle(kind, x, x + 14, y - 11, 14);
      Text("faint", x + 20, y, words);
    }
    StrAppendFormat(&out_, R"(<path class="mark" d="M842 %.0fv8m0-4h18m0-4v8"/>)", y - 8);
    Text("faint", 866, y, "95% interval");
    Text("faint", 16, y + 24,
         Effort(explanation_) +
             (hidden_edges > 0 ? "; " + Count(hidden_edges, "minor interaction") + " not drawn"
                               : ""));
  }

  const v1::Explanation& explanation_;
  Numbers numbers_;
  TopParts top_parts_;
  std::vector<const v1::Part*> rows_;
  double low_ = 0;
  double high_ = 0;
  double bottom_ = kTop;
  std::map<std::string, double> heights_;
  std::string out_;
};

}  // namespace

Figure Draw(const v1::Explanation& explanation, const View& view) {
  return Painter(explanation, view).Paint();
}

std::string Svg(Results results, const View& view) {
  std::string body;
  int height = 0;
  for (const v1::ExplainResponse& result : results) {
    if (!result.has_explanation()) continue;
    const Figure figure = Draw(result.explanation(), view);
    StrAppendFormat(&body, "<g transform=\"translate(0 %d)\">%s</g>\n", height, figure.elements);
    height += figure.height;
  }
  return absl::StrFormat(
      "<svg xmlns=\"http://www.w3.org/2000/svg\" class=\"ishap\" role=\"img\" width=\"%1$d\" "
      "height=\"%2$d\" viewBox=\"0 0 %1$d %2$d\">\n"
      "<title>How the parts add up from the base value to the "
      "prediction</title>\n<style>%3$s</style>\n"
      "<rect class=\"paper\" width=\"%1$d\" height=\"%2$d\"/>\n%4$s</svg>\n",
      Figure::kWidth, height, kFigureStyle, body);
}

}  // namespace ishap::pictures
