#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "client/pictures/pictures.h"
#include "client/pictures/words/parts.h"
#include "client/pictures/words/wording.h"
#include "core/base/text/display.h"

namespace ishap::pictures {
namespace {

// Quoted, with an apostrophe wherever a spreadsheet could begin a formula: at the start, and after
// a semicolon, which separates cells in many locales.
std::string TextCell(const std::string& text) {
  std::string cell = "\"";
  bool at_start = true;
  for (const char c : text::Printable(text, text.size())) {
    if (at_start && std::string_view("=+-@").find(c) != std::string_view::npos) cell += '\'';
    cell.append(c == '"' ? 2 : 1, c);
    at_start = c == ';' || (at_start && (c == ' ' || c == '"'));
  }
  return cell + '"';
}

std::string Contributions(const v1::Part& part, double (v1::Contribution::*figure)() const) {
  std::vector<std::string> entries;
  for (int k = 0; HasContributions(part) && k < part.features_size(); ++k)
    entries.push_back(part.features(k) + ": " +
                      text::FormatNumber((part.contributions(k).*figure)()));
  return TextCell(absl::StrJoin(entries, " & "));
}

std::string FurtherCells(const v1::Explanation& explanation, const CsvColumns& columns) {
  std::vector<std::string> fixed;
  for (const v1::FixedColumn& column : explanation.fixed())
    fixed.push_back(column.name() + ": " + column.value());
  std::string cells = columns.has_fixed ? "," + TextCell(absl::StrJoin(fixed, " & ")) : "";
  for (int k = 0; k < columns.reasons; ++k) {
    if (k >= explanation.reasons_size()) {
      cells += ",,,,,";
      continue;
    }
    const v1::Reason& reason = explanation.reasons(k);
    absl::StrAppend(&cells, ",", TextCell(reason.code()), ",", TextCell(reason.text()), ",",
                    text::FormatNumber(reason.value()), ",", text::FormatNumber(reason.std_error()),
                    reason.tied() ? ",true" : ",false");
  }
  return cells;
}

}  // namespace

void CsvColumns::Widen(const v1::Explanation& explanation) {
  has_fixed = has_fixed || !explanation.fixed().empty();
  // Limit: a damaged file must not make a header without end.
  constexpr int kMostReasons = 1'000;
  reasons = std::max({reasons, explanation.reasons_size(),
                      std::min(explanation.record().reason_count(), kMostReasons)});
}

std::string CsvHeader(const CsvColumns& columns) {
  std::string header =
      "instance_index,features,feature_values,value,std_error,individual_effect,"
      "interaction_effect,shared_effect,confidence,base_value,prediction,cut_short,"
      "contributions,contribution_std_errors,output,class_index,class_name,effect_std_error";
  if (columns.has_fixed) header += ",fixed";
  for (int k = 1; k <= columns.reasons; ++k) {
    for (const char* field : {"code", "text", "value", "std_error", "tied"})
      absl::StrAppend(&header, ",reason_", k, "_", field);
  }
  return header + "\n";
}

std::string CsvLines(const v1::Explanation& explanation, const CsvColumns& columns) {
  const std::string further = FurtherCells(explanation, columns);
  std::string text;
  for (const v1::Part& part : explanation.parts()) {
    // With its name in front, a value such as 01234 or 1-2 stays text.
    std::vector<std::string> values;
    for (int k = 0; k < std::min(part.features_size(), part.feature_values_size()); ++k) {
      values.push_back(part.features(k) + ": " + part.feature_values(k));
    }
    absl::StrAppend(&text, explanation.instance_index(), ",",
                    TextCell(absl::StrJoin(part.features(), " & ")), ",",
                    TextCell(absl::StrJoin(values, " & ")));
    for (const double number : {part.value(), part.std_error(), part.individual_effect(),
                                part.interaction_effect(), part.shared_effect()}) {
      absl::StrAppend(&text, ",", text::FormatNumber(number));
    }
    absl::StrAppend(&text, ",", part.has_confidence() ? text::FormatNumber(part.confidence()) : "",
                    ",", text::FormatNumber(explanation.base_value()), ",",
                    text::FormatNumber(explanation.prediction()), ",",
                    explanation.cut_short() ? "true" : "false", ",",
                    Contributions(part, &v1::Contribution::value), ",",
                    Contributions(part, &v1::Contribution::std_error), ",",
                    TextCell(explanation.output().name()), ",", explanation.output().class_index(),
                    ",", TextCell(explanation.output().class_name()), ",",
                    text::FormatNumber(part.effect_std_error()), further, "\n");
  }
  return text;
}

}  // namespace ishap::pictures
