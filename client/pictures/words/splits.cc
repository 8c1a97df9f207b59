#include "client/pictures/words/splits.h"

#include <cmath>
#include <map>
#include <set>

#include "absl/strings/str_cat.h"
#include "client/pictures/words/numbers.h"
#include "client/pictures/words/parts.h"
#include "client/pictures/words/wording.h"
#include "core/base/text/display.h"

namespace ishap::pictures {
namespace {

constexpr int kMostLabelled = 8;
// Of the largest value.
constexpr double kWorthALabel = 0.05;
constexpr int kLongestQuote = 60;

std::string UnitAt(const v1::SplitColumn& column, int feature) {
  const v1::Span& span = column.spans(feature);
  return column.text().substr(span.start(), span.end() - span.start());
}

std::string OneLine(std::string text) {
  std::ranges::replace_if(text, [](char c) { return c == '\n' || c == '\r' || c == '\t'; }, ' ');
  return text;
}

std::string UnitWords(const v1::SplitColumn& column) {
  const v1::Split& split = column.split();
  switch (split.by()) {
    case v1::UNIT_WORDS:
      return "words";
    case v1::UNIT_SENTENCES:
      return "sentences";
    case v1::UNIT_PARAGRAPHS:
      return "paragraphs";
    case v1::UNIT_CELLS:
      return "cells";
    case v1::UNIT_VARIABLES:
      return "variables";
    case v1::UNIT_STEPS:
      return split.size() > 1 ? "runs of " + Count(split.size(), "step") : "steps";
    case v1::UNIT_WINDOWS:
      return "windows of one variable and " + Count(split.size(), "step");
    case v1::UNIT_PATCHES:
      return absl::StrCat("patches of ", split.size(), " \u00d7 ", split.size(), " pixels");
    default:
      return "labelled cells";
  }
}

std::string HiddenWords(const v1::SplitColumn& column) {
  switch (column.split().reference()) {
    case v1::REFERENCE_BACKGROUND:
      return "are taken from the background";
    case v1::REFERENCE_MEAN:
      return column.map().jpeg().empty() ? "become the variable's mean" : "become the mean colour";
    case v1::REFERENCE_BLUR:
      return "are blurred";
    case v1::REFERENCE_ZERO:
      return "become 0";
    default:
      return column.split().mask().empty() ? "are deleted"
                                           : "become " + text::Quote(column.split().mask());
  }
}

}  // namespace

v1::Explanation WithReadableNames(v1::Explanation explanation) {
  std::map<std::string, std::string> names;
  std::map<std::string, int> uses;
  for (v1::SplitColumn& column : *explanation.mutable_split_columns()) {
    for (int k = 0; k < column.features_size(); ++k) {
      if (!column.map().jpeg().empty()) names[column.features(k)] = column.features(k);
      if (column.spans().empty()) continue;
      std::string name = "\u201c" + Shorten(OneLine(UnitAt(column, k)), kLongestQuote) + "\u201d";
      if (const int use = ++uses[name]; use > 1) absl::StrAppend(&name, " (", use, ")");
      column.set_features(k, names[column.features(k)] = name);
    }
  }
  for (v1::Part& part : *explanation.mutable_parts()) {
    for (int k = 0; k < std::min(part.features_size(), part.feature_values_size()); ++k) {
      if (!names.contains(part.features(k))) continue;
      part.set_features(k, names[part.features(k)]);
      part.set_feature_values(k, std::string(kNoValue));
    }
  }
  for (v1::Edge& edge : *explanation.mutable_graph()->mutable_edges()) {
    if (names.contains(edge.first())) edge.set_first(names[edge.first()]);
    if (names.contains(edge.second())) edge.set_second(names[edge.second()]);
  }
  return explanation;
}

bool HasBackground(const v1::Explanation& explanation) {
  std::set<std::string> without;
  for (const v1::SplitColumn& column : explanation.split_columns()) {
    if (column.split().reference() == v1::REFERENCE_BACKGROUND) return true;
    without.insert(column.features().begin(), column.features().end());
  }
  return std::ranges::any_of(explanation.parts(), [&](const v1::Part& part) {
    return std::ranges::any_of(part.features(),
                               [&](const auto& name) { return !without.contains(name); });
  });
}

std::string HowSplit(const v1::SplitColumn& column) {
  return absl::StrCat(text::Quote(column.split().column()), " is split into ", UnitWords(column),
                      ", and hidden ones ", HiddenWords(column), ".");
}

std::string PhraseOf(const v1::Explanation& explanation, const v1::Part& part) {
  std::string phrase;
  for (const v1::SplitColumn& column : explanation.split_columns()) {
    for (int k = 0, last = -2; k < column.spans_size(); ++k) {
      if (std::ranges::count(part.features(), column.features(k)) == 0) continue;
      if (std::exchange(last, k) == k - 1) {
        const int gap = column.spans(k - 1).end();
        phrase += column.text().substr(gap, column.spans(k).start() - gap);
      } else if (!phrase.empty()) {
        phrase += " \u2026 ";
      }
      phrase += UnitAt(column, k);
    }
  }
  return OneLine(phrase);
}

std::vector<Mark> MarksOf(const v1::Explanation& explanation, const v1::SplitColumn& column) {
  const Numbers numbers(explanation);
  const std::vector<const v1::Part*> parts = TopPartsOf(explanation, INT32_MAX, INT32_MAX).shown;
  std::map<std::string, Mark> by_feature;
  char letter = 'A';
  for (int rank = 0; const v1::Part* part : parts) {
    Mark mark{part, part->value() == 0 ? 0 : part->value() / std::abs(parts[0]->value())};
    const bool is_clear =
        rank == 0 || std::abs(part->value()) > kStandardErrorsShown * part->std_error();
    if (rank++ < kMostLabelled && is_clear && std::abs(mark.share) >= kWorthALabel) {
      mark.value = numbers.Signed(part->value()) + (IsDoubtful(*part) ? "?" : "");
      if (part->features_size() > 1) mark.letter = letter++;
    }
    for (const std::string& name : part->features()) by_feature[name] = mark;
  }
  std::vector<Mark> marks;
  for (const std::string& name : column.features()) marks.push_back(by_feature[name]);
  return marks;
}

}  // namespace ishap::pictures
