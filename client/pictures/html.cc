#include <cmath>
#include <functional>
#include <numeric>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "absl/strings/strip.h"
#include "client/pictures/overview/panels.h"
#include "client/pictures/panels/panels.h"
#include "client/pictures/words/parts.h"
#include "client/pictures/words/reasons.h"
#include "client/pictures/words/sentences.h"
#include "client/pictures/words/splits.h"
#include "client/pictures/words/wording.h"

namespace ishap::pictures {
namespace {

using absl::StrAppend;
using absl::StrCat;
using Cells = std::vector<std::string>;

// These keep a page of many instances small. Each further one takes a line of a table.
constexpr size_t kMostDrawn = 100;
constexpr size_t kMostDrawnBytes = 2'000'000;
constexpr size_t kOpenLines = 20;
constexpr int kMostListedParts = 100;

// The page has no script. CSS shows an instance while the URL's fragment names it.
constexpr char kPageStyle[] = R"(
html{color-scheme:light dark;background:var(--paper);color:var(--ink);font:15px/1.5 system-ui,"Segoe UI",Roboto,"Noto Sans",sans-serif}
body{max-width:900px;margin:0 auto;padding:16px;overflow-wrap:anywhere}
h1{font-size:22px;margin:8px 0}h2{font-size:17px;margin:28px 0 4px}a{color:inherit}p,ul{margin:8px 0}
.note{color:var(--faint);font-size:13px}.warning{border-left:4px solid #f0a818;background:var(--box);padding:6px 10px}
.scrolls{overflow-x:auto}svg{display:block;width:100%}svg.narrow{display:none;max-width:480px}summary{cursor:pointer;margin:8px 0}
table{border-collapse:collapse;width:100%;font-size:14px}th{color:var(--faint);font-weight:500;white-space:nowrap}
th,td{padding:4px 8px;border-bottom:1px solid var(--line);text-align:right;vertical-align:top;font-variant-numeric:tabular-nums}
td{white-space:nowrap}td.words{white-space:normal;min-width:160px}.words{text-align:left}
.one-of-many{display:none;scroll-margin-top:100px}.one-of-many:target{display:block}.one-of-many:target~#overview{display:none}
@media (max-width:700px){svg.wide{display:none}svg.narrow{display:block}h1{font-size:19px}ul{padding-left:20px}table{font-size:13px}th,td{padding:4px}td.words{min-width:90px}}
@media print{.one-of-many{display:block;break-after:page}}
)";

// Draws the picture in both sizes. The page's style shows the one that fits.
std::string Picture(const std::string& description, const std::vector<std::string>& names,
                    const std::function<void(Canvas&)>& draw) {
  std::string html;
  for (const Canvas::Size size : {Canvas::Size::kWide, Canvas::Size::kNarrow}) {
    Canvas canvas(size, names);
    draw(canvas);
    html += canvas.InlineSvg(description);
  }
  return html;
}

std::string Isolated(const std::string& text) { return StrCat("<bdi>", Escape(text), "</bdi>"); }

template <typename Names>
std::string JoinNames(const Names& names) {
  return absl::StrJoin(names, " &amp; ",
                       [](std::string* out, const std::string& name) { *out += Isolated(name); });
}

// The cells are HTML already. Columns whose heading starts with '<' hold words, the others numbers.
std::string Table(const Cells& headings, std::span<const Cells> rows) {
  const auto align = [&](size_t column) {
    return headings[column].starts_with('<') ? " class=\"words\">" : ">";
  };
  std::string html = "<div class=\"scrolls\"><table><tr>";
  for (size_t k = 0; k < headings.size(); ++k)
    StrAppend(&html, "<th", align(k), absl::StripPrefix(headings[k], "<"), "</th>");
  for (const Cells& row : rows) {
    html += "</tr>\n<tr>";
    for (size_t k = 0; k < row.size(); ++k) StrAppend(&html, "<td", align(k), row[k], "</td>");
  }
  return html + "</tr></table></div>\n";
}

std::string Details(const std::string& summary, const std::string& body) {
  return StrCat("<details><summary>", summary, "</summary>", body, "</details>\n");
}

std::string EffectsTable(const v1::Explanation& explanation, int most_parts) {
  const Numbers numbers(explanation);
  const TopParts top = TopPartsOf(explanation, most_parts, INT32_MAX);
  std::vector<Cells> rows;
  const auto add = [&](const std::string& name, const v1::Part& part) {
    rows.push_back({name, numbers.Signed(part.value()), numbers.Margin(part.std_error()),
                    numbers.Signed(part.individual_effect()),
                    numbers.Signed(part.interaction_effect()), numbers.Signed(part.shared_effect()),
                    numbers.Margin(part.effect_std_error()),
                    part.has_confidence() ? Percent(part.confidence()) : ""});
  };
  for (const v1::Part* part : top.shown) add(JoinNames(part->features()), *part);
  if (top.rest_count > 0) add(Count(top.rest_count, "smaller part"), top.rest);
  return Details(
      "What each value is made of",
      "<p class=\"note\">A value is what the part's features do one by one (individual), what they "
      "add by acting together "
      "(interaction), and its share of interactions with other parts (shared). The \u00b1 after "
      "them is for all three. Sure is how often "
      "another seed finds the same part.</p>" +
          Table({"<Part", "Value", "", "Individual", "Interaction", "Shared", "", "Sure"}, rows));
}

std::string ReasonsSection(const v1::Explanation& explanation) {
  if (!HasReasonTable(explanation)) return "";
  const Numbers numbers(explanation);
  std::vector<Cells> rows;
  for (const v1::Reason& reason : explanation.reasons()) {
    rows.push_back({Isolated(reason.code()), Isolated(reason.text()),
                    numbers.Signed(reason.value()), numbers.Margin(reason.std_error()),
                    reason.tied() ? "tied" : ""});
  }
  const std::string note = NoteOnReasons(explanation);
  return StrCat("<h2>Reasons</h2>\n",
                rows.empty() ? "" : Table({"Code", "<Wording", "Value", "", ""}, rows),
                note.empty() ? "" : "<p class=\"note\">" + note + "</p>\n",
                "<h2>What the features do</h2>\n");
}

std::string InstanceView(const v1::ExplainResponse& result, const View& view, int most_parts) {
  if (!result.has_explanation())
    return StrCat("<h1>No explanation</h1><p class=\"warning\">",
                  Escape(result.failure().message()), "</p>\n");
  const v1::Explanation explanation = WithReadableNames(result.explanation());
  std::string html = StrCat("<h1>", Escape(Headline(explanation)), "</h1>\n");
  if (!explanation.fixed().empty()) StrAppend(&html, "<p>", Escape(Context(explanation)), "</p>\n");
  html += ReasonsSection(explanation);
  const std::vector<std::string> names = FeatureNames(explanation);
  if (!explanation.split_columns().empty()) {
    html +=
        Picture("The model's input, red where it raises the prediction and blue where it lowers it",
                names, [&](Canvas& canvas) {
                  DrawAnswer(result.explanation(), canvas);
                  DrawSplitColumns(explanation, canvas);
                });
  }
  html += "<ul>";
  for (const std::string& sentence : Findings(explanation))
    StrAppend(&html, "<li>", sentence, "</li>\n");
  html += "</ul>";
  for (const v1::Warning& warning : explanation.warnings())
    StrAppend(&html, "<p class=\"warning\">", Escape(warning.message()), "</p>\n");
  html += Picture("The parts from the average to the prediction; the table below has the numbers",
                  names, [&](Canvas& canvas) {
                    DrawWaterfall(explanation, view, canvas);
                    DrawGraph(explanation, canvas);
                  });
  const std::string origin = Origin(explanation);
  return StrCat(html, EffectsTable(explanation, most_parts), "<p class=\"note\">", Escape(origin),
                origin.empty() ? "" : ". ", Effort(explanation), "</p>\n");
}

// The indices of the results that get a picture. If there are many, it takes the highest and the
// lowest predictions in turn.
std::vector<size_t> OrderOfInterest(Results results) {
  std::vector<size_t> sorted(results.size());
  std::iota(sorted.begin(), sorted.end(), 0);
  if (results.size() <= kMostDrawn) return sorted;
  std::erase_if(sorted, [&](size_t index) { return !results[index].has_explanation(); });
  std::ranges::stable_sort(sorted, std::greater(),
                           [&](size_t index) { return results[index].explanation().prediction(); });
  std::vector<size_t> order;
  for (size_t k = 0; k < std::min(kMostDrawn, sorted.size()); ++k)
    order.push_back(sorted[k % 2 == 0 ? k / 2 : sorted.size() - 1 - k / 2]);
  return order;
}

// `largest` is the largest value of all lines, so that a column has the same decimals throughout.
Cells InstanceLine(const v1::ExplainResponse& result, size_t index, bool drawn, double largest) {
  std::string number = Escape(InstanceName(result));
  if (number.empty()) number = StrCat(index + 1);
  if (drawn) number = StrCat("<a href=\"#i", index + 1, "\">", number, "</a>");
  const v1::Explanation explanation = WithReadableNames(result.explanation());
  const TopParts top = TopPartsOf(explanation, 1, INT32_MAX);
  if (top.shown.empty()) return {number, "failed", Escape(result.failure().message()), ""};
  const Numbers numbers(largest, IsProbability(explanation.output()));
  Cells line{
      number,
      numbers.Level(explanation.prediction()) + (explanation.cut_short() ? " (stopped early)" : ""),
      JoinNames(top.shown[0]->features()), numbers.Signed(top.shown[0]->value())};
  std::vector<std::string> codes;
  for (const v1::Reason& reason : explanation.reasons())
    codes.push_back(Isolated(reason.code()) + (reason.tied() ? " (tied)" : ""));
  if (HasReasonTable(explanation)) line.push_back(absl::StrJoin(codes, ", "));
  return line;
}

std::string ManyView(Results results, const View& view) {
  std::string html;
  std::vector<bool> drawn(results.size());
  std::vector<Cells> lines;
  double largest = 0;
  for (const v1::ExplainResponse& result : results)
    largest = std::max(largest, LargestValue(result.explanation()));
  for (const size_t index : OrderOfInterest(results)) {
    if (html.size() > kMostDrawnBytes) break;
    StrAppend(&html, "<section class=\"one-of-many\" id=\"i", index + 1,
              "\"><nav><a href=\"#overview\">All instances</a></nav>\n",
              InstanceView(results[index], view, view.top), "</section>\n");
    drawn[index] = true;
    lines.push_back(InstanceLine(results[index], index, true, largest));
  }
  const size_t count = lines.size();
  for (size_t index = 0; index < results.size(); ++index) {
    if (!drawn[index]) lines.push_back(InstanceLine(results[index], index, false, largest));
  }
  const int64_t explained = std::ranges::count_if(results, &v1::ExplainResponse::has_explanation);
  StrAppend(&html, "<section id=\"overview\"><h1>", Count(explained, "prediction"),
            " explained</h1>\n");
  if (explained < std::ssize(results))
    StrAppend(&html, "<p class=\"warning\">", Count(std::ssize(results) - explained, "instance"),
              " failed; the table below says why.</p>\n");
  for (const Overview& overview : Summarise(results)) {
    html +=
        Picture("What drives " + overview.subject, FeatureNames({&overview, 1}),
                [&](Canvas& canvas) { DrawOverview(overview, view, GroupsOnPage(view), canvas); });
  }
  html += "<h2>Each instance</h2>\n";
  if (count < results.size())
    StrAppend(&html, "<p class=\"note\">The ", count,
              " that come first have a picture here. To draw another, give its line of the JSON to "
              "ishap render.</p>\n");
  Cells headings{"Instance", "Prediction", "<Largest part", "Its value"};
  if (std::ranges::any_of(results, HasReasonTable, &v1::ExplainResponse::explanation))
    headings.emplace_back("<Reasons");
  const size_t open = std::min(kOpenLines, lines.size());
  html += Table(headings, std::span(lines).first(open));
  if (open < lines.size())
    html += Details(Count(static_cast<int64_t>(lines.size() - open), "more instance"),
                    Table(headings, std::span(lines).subspan(open)));
  return html + "</section>\n";
}

std::string Page(const std::string& content) {
  return StrCat(
      "<!doctype html>\n<html lang=\"en\" class=\"ishap\"><head><meta charset=\"utf-8\">\n"
      "<meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; img-src data:; "
      "style-src 'unsafe-inline'\">\n"
      "<meta name=\"viewport\" content=\"width=device-width,initial-scale=1\">\n<title>ishap "
      "explanation</title>\n<style>",
      kCanvasStyle, kPageStyle, "</style></head><body><main>\n", content,
      "</main><p class=\"note\">This describes the model compared with a background, not cause and "
      "effect in the world.</p></body></html>\n");
}

}  // namespace

std::string Html(Results results, const View& view) {
  return Page(results.size() == 1
                  ? InstanceView(results[0], view, std::max(view.top, kMostListedParts))
                  : ManyView(results, view));
}

std::string Html(const Comparison& comparison, const View& view) {
  return Page(Picture("What changed most between two sets of explanations",
                      FeatureNames(comparison),
                      [&](Canvas& canvas) { DrawComparison(comparison, view, canvas); }));
}

}  // namespace ishap::pictures
