#include <cmath>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "absl/strings/strip.h"
#include "client/pictures/figure.h"
#include "client/pictures/overview.h"
#include "client/pictures/wording.h"

namespace ishap::pictures {
namespace {

using absl::StrAppend;
using absl::StrCat;
using Cells = std::vector<std::string>;

constexpr int kSentences = 3;
constexpr size_t kExamples = 3;

// No script: an instance is shown while the address points at it.
constexpr char kPageStyle[] = R"(
html{color-scheme:light dark;background:var(--paper);color:var(--ink);font:15px/1.5 system-ui,"Segoe UI",Roboto,"Noto Sans",sans-serif}
body{max-width:1000px;margin:0 auto;padding:16px;overflow-wrap:anywhere}
h1{font-size:22px;margin:8px 0}h2{font-size:17px;margin:28px 0 4px}a{color:inherit}p,ul{margin:8px 0}
.note{color:var(--faint);font-size:13px}.warning{border-left:4px solid var(--interaction);background:var(--box);padding:6px 10px}
.wide{overflow-x:auto}svg{display:block;width:100%;min-width:720px}summary{cursor:pointer;margin:8px 0}
table{border-collapse:collapse;width:100%;font-size:14px}th{color:var(--faint);font-weight:500;white-space:nowrap}
th,td{padding:4px 8px;border-bottom:1px solid var(--line);text-align:right;vertical-align:top;font-variant-numeric:tabular-nums}
td{white-space:nowrap}td.words{white-space:normal;min-width:160px}.words{text-align:left}
.bar{display:flex;min-width:140px;height:14px;margin-top:4px}.bar i{background:var(--individual)}.bar i+i{background:var(--interaction)}
.one-of-many{display:none;scroll-margin-top:100px}.one-of-many:target{display:block}.one-of-many:target~#overview{display:none}
@media print{.one-of-many{display:block;break-after:page}}
)";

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
  std::string html = "<div class=\"wide\"><table><tr>";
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

std::string TopTable(const Cells& headings, std::span<const Cells> rows, size_t top,
                     const std::string& noun) {
  if (rows.size() <= top + 2) return Table(headings, rows);
  return Table(headings, rows.first(top)) +
         Details(Count(static_cast<int64_t>(rows.size() - top), "more " + noun),
                 Table(headings, rows.subspan(top)));
}

std::string PartsTable(const v1::Explanation& explanation, const Numbers& numbers) {
  std::vector<Cells> rows;
  for (const v1::Part& part : explanation.parts()) {
    Cells members;
    for (int k = 0; k < part.features_size(); ++k)
      members.push_back(StrCat(Isolated(part.features(k)), " = ", Isolated(ShownValue(part, k))));
    rows.push_back({absl::StrJoin(members, "<br>"), numbers.Signed(part.value()),
                    numbers.Plain(part.std_error()), numbers.Signed(part.individual_effect()),
                    numbers.Signed(part.interaction_effect()), numbers.Signed(part.shared_effect()),
                    part.has_confidence() ? Percent(part.confidence()) : ""});
  }
  return Details(
      "All " + Count(std::ssize(rows), "part"),
      Table({"<Part", "Value", "\u00b1 Error", "Individual", "Interaction", "Shared", "Sure"},
            rows));
}

std::string InstanceView(const v1::ExplainResponse& result, const View& view) {
  if (!result.has_explanation()) {
    return StrCat("<h1>No explanation</h1><p class=\"warning\">",
                  Escape(result.failure().message()), "</p>\n");
  }
  const v1::Explanation& explanation = result.explanation();
  const Numbers numbers(explanation);
  std::string html = StrCat("<h1>Why ", numbers.Plain(explanation.prediction()),
                            ", where the background averages ",
                            numbers.Plain(explanation.base_value()), "?</h1>\n");
  for (const v1::Warning& warning : explanation.warnings())
    StrAppend(&html, "<p class=\"warning\">Warning: ", Escape(warning.message()), "</p>\n");
  html += "<ul>";
  for (const v1::Part* part : TopPartsOf(explanation, kSentences, INT32_MAX).shown) {
    if (!numbers.IsNothing(part->value()))
      StrAppend(&html, "<li>", Sentence(*part, numbers), "</li>\n");
  }
  const Figure figure = Draw(explanation, view);
  absl::StrAppendFormat(
      &html,
      "</ul><div class=\"wide\"><svg role=\"img\" aria-label=\"The parts from base value to "
      "prediction; the table below has the numbers\" viewBox=\"0 0 %d %d\">%s</svg></div>\n",
      Figure::kWidth, figure.height, figure.elements);
  return html + PartsTable(explanation, numbers);
}

std::string Link(Results results, size_t index) {
  return absl::StrFormat(R"(<a href="#i%d">%d</a>)", index + 1,
                         int64_t{results[index].instance_index()} + 1);
}

std::string Bar(double first, double second, double whole) {
  if (whole <= 0) return "";
  return absl::StrFormat(
      R"(<span class="bar"><i style="width:%.1f%%"></i><i style="width:%.1f%%"></i></span>)",
      100 * first / whole, 100 * second / whole);
}

std::string InstancesTable(Results results) {
  std::vector<Cells> rows;
  for (size_t index = 0; index < results.size(); ++index) {
    const v1::Explanation& explanation = results[index].explanation();
    const Numbers numbers(explanation);
    const TopParts top_parts = TopPartsOf(explanation, 1, INT32_MAX);
    if (top_parts.shown.empty()) {
      rows.push_back(
          {Link(results, index), "failed", Escape(results[index].failure().message()), ""});
      continue;
    }
    rows.push_back(
        {Link(results, index),
         numbers.Plain(explanation.prediction()) + (explanation.cut_short() ? " (cut short)" : ""),
         JoinNames(top_parts.shown[0]->features()), numbers.Signed(top_parts.shown[0]->value())});
  }
  return TopTable({"Instance", "Prediction", "<Largest part", "Its value"}, rows, 50, "instance");
}

std::string OverviewView(Results results, const Overview& overview, const View& view) {
  const double most =
      overview.features.empty() ? 0 : overview.features[0].alone + overview.features[0].grouped;
  const Numbers numbers(most);
  std::vector<Cells> features;
  for (const Overview::Feature& feature : overview.features) {
    features.push_back({Isolated(feature.name), Bar(feature.alone, feature.grouped, most),
                        numbers.Plain(feature.alone + feature.grouped),
                        Percent(static_cast<double>(feature.times_grouped) / overview.explained)});
  }
  std::vector<Cells> groups;
  for (const Overview::Group& group : overview.groups) {
    Cells links;
    for (size_t k = 0; k < std::min(kExamples, group.results.size()); ++k)
      links.push_back(Link(results, group.results[k]));
    const auto count = static_cast<double>(group.results.size());
    groups.push_back({JoinNames(group.features), Bar(0, count, overview.explained),
                      StrCat(count, " (", Percent(count / overview.explained), ")"),
                      numbers.Plain(group.mean_size), numbers.Signed(group.mean_interaction),
                      absl::StrJoin(links, ", ")});
  }
  return StrCat(
      "<h2>Which features matter for ", Escape(overview.subject), "</h2>\n",
      "<p class=\"note\">The mean size of each feature's value: first (blue) as a part of its own, "
      "then (amber) as its contribution to a larger part.</p>\n",
      TopTable({"<Feature", "<", "Mean size", "In a group"}, features, view.top, "feature"),
      "<h2>Which groups recur</h2>\n",
      groups.empty()
          ? "<p>No features were grouped.</p>\n"
          : TopTable({"<Group", "<", "Instances", "Mean size", "Mean interaction", "Largest in"},
                     groups, (view.top + size_t{1}) / 2, "group"));
}

}  // namespace

std::string Html(Results results, const View& view) {
  std::string html = StrCat(
      "<!doctype html>\n<html lang=\"en\" class=\"ishap\"><head><meta charset=\"utf-8\">\n"
      "<meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src "
      "'unsafe-inline'\">\n"
      "<meta name=\"viewport\" content=\"width=device-width,initial-scale=1\">\n<title>ishap "
      "explanation</title>\n<style>",
      kFigureStyle, kPageStyle, "</style></head><body><main>\n");
  if (results.size() == 1) {
    html += InstanceView(results[0], view);
  } else {
    for (size_t index = 0; index < results.size(); ++index) {
      StrAppend(&html, "<section class=\"one-of-many\" id=\"i", index + 1,
                "\"><nav><a href=\"#overview\">All instances</a>",
                index > 0 ? StrCat(" \u00b7 <a href=\"#i", index, "\">previous</a>") : "",
                index + 1 < results.size()
                    ? StrCat(" \u00b7 <a href=\"#i", index + 2, "\">next</a>")
                    : "",
                "</nav>\n", InstanceView(results[index], view), "</section>\n");
    }
    StrAppend(
        &html, "<section id=\"overview\"><h1>",
        Count(std::ranges::count_if(results, &v1::ExplainResponse::has_explanation), "prediction"),
        " explained</h1>\n");
    for (const Overview& overview : Summarise(results))
      html += OverviewView(results, overview, view);
    StrAppend(&html, "<h2>Each instance</h2>\n", InstancesTable(results), "</section>\n");
  }
  return html +
         "</main><p class=\"note\">This describes the model compared with a background, not cause "
         "and effect in the world.</p></body></html>\n";
}

}  // namespace ishap::pictures
