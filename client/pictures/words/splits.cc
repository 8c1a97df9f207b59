#include "client/pictures/words/splits.h"

#include <array>
#include <cmath>
#include <map>
#include <set>

#include "absl/strings/ascii.h"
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
    case v1::UNIT_TOKENS:
      return "words and punctuation";
    case v1::UNIT_SENTENCES:
      return "sentences";
    case v1::UNIT_PARAGRAPHS:
      return "paragraphs";
    case v1::UNIT_PASSAGES:
      return "passages";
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

// The third of the image in which the middle of a feature's pixels lies, in both directions.
std::string RegionOf(const v1::Map& map, int feature) {
  double x = 0;
  double y = 0;
  double area = 0;
  for (const v1::Box& box : map.boxes()) {
    const double own = box.feature() == feature ? 1.0 * box.width() * box.height() : 0;
    x += own * (box.left() + box.width() / 2.0) / map.width();
    y += own * (box.top() + box.height() / 2.0) / map.height();
    area += own;
  }
  static constexpr std::array kRegions{"top left",    "top",    "top right",
                                       "left",        "middle", "right",
                                       "bottom left", "bottom", "bottom right"};
  const auto third = [&](double sum) {
    return area > 0 ? std::clamp(static_cast<int>(3 * sum / area), 0, 2) : 1;
  };
  return kRegions[3 * third(y) + third(x)];
}

// Names by which a person can find the features of an image. Labels that are words say enough.
std::vector<std::string> PlacesIn(const v1::SplitColumn& column) {
  std::vector<std::string> names(column.features().begin(), column.features().end());
  if (column.split().by() == v1::UNIT_LABELS) {
    for (int k = 0; k < column.features_size(); ++k) {
      if (std::ranges::all_of(names[k], absl::ascii_isdigit))
        names[k] = absl::StrCat("segment ", names[k], " (", RegionOf(column.map(), k), ")");
    }
  }
  if (column.split().by() != v1::UNIT_PATCHES) return names;
  std::set<int> tops;
  std::set<int> lefts;
  for (const v1::Box& box : column.map().boxes()) {
    tops.insert(box.top());
    lefts.insert(box.left());
  }
  for (const v1::Box& box : column.map().boxes()) {
    names[box.feature()] =
        absl::StrCat("row ", std::distance(tops.begin(), tops.upper_bound(box.top())), ", column ",
                     std::distance(lefts.begin(), lefts.upper_bound(box.left())));
  }
  return names;
}

v1::Contribution ContributionOf(const v1::Part& part, int member) {
  if (HasContributions(part)) return part.contributions(member);
  // Release 0.1 saved none.
  v1::Contribution even;
  even.set_value(part.value() / part.features_size());
  return even;
}

}  // namespace

v1::Explanation WithReadableNames(v1::Explanation explanation) {
  std::map<std::string, std::string> names;
  std::map<std::string, int> uses;
  const auto images = std::ranges::count_if(
      explanation.split_columns(), [](const auto& column) { return !column.map().jpeg().empty(); });
  for (v1::SplitColumn& column : *explanation.mutable_split_columns()) {
    const bool is_image = !column.map().jpeg().empty();
    if (!is_image && column.spans().empty()) continue;
    const std::vector<std::string> places =
        is_image ? PlacesIn(column) : std::vector<std::string>();
    const bool names_column = images > 1 && column.split().by() == v1::UNIT_PATCHES;
    for (int k = 0; k < column.features_size(); ++k) {
      if (names.contains(column.features(k))) continue;  // a label that another image has too
      std::string name =
          is_image ? (names_column ? column.split().column() + ", " : "") + places[k]
                   : "\u201c" + Shorten(OneLine(UnitAt(column, k)), kLongestQuote) + "\u201d";
      if (const int use = ++uses[name]; use > 1) absl::StrAppend(&name, " (", use, ")");
      names[column.features(k)] = name;
    }
  }
  for (v1::SplitColumn& column : *explanation.mutable_split_columns()) {
    for (std::string& name : *column.mutable_features()) {
      if (names.contains(name)) name = names[name];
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
  if (column.split().by() == v1::UNIT_PASSAGES && column.split().mask().empty())
    return "Hidden passages are left out of the prompt.";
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
  double largest = 0;
  for (const v1::Part* part : parts) {
    for (int k = 0; k < part->features_size(); ++k)
      largest = std::max(largest, std::abs(ContributionOf(*part, k).value()));
  }
  std::map<std::string, Mark> by_feature;
  char letter = 'A';
  for (int rank = 0; const v1::Part* part : parts) {
    Mark mark{part};
    const bool is_clear = rank == 0 || mark.part_size() > kStandardErrorsShown * part->std_error();
    const bool is_large = mark.part_size() >= kWorthALabel * std::abs(parts[0]->value()) &&
                          !numbers.IsNothing(part->value());
    if (rank++ < kMostLabelled && is_clear && is_large) {
      mark.value = numbers.Signed(part->value()) + (IsDoubtful(*part) ? "?" : "");
      if (part->features_size() > 1) mark.letter = letter++;
    }
    for (; mark.member < part->features_size(); ++mark.member) {
      const v1::Contribution own = ContributionOf(*part, mark.member);
      mark.share = numbers.IsNothing(own.value()) ? 0 : own.value() / largest;
      mark.details = numbers.Signed(own.value()) + " " + numbers.Margin(own.std_error());
      if (part->features_size() > 1)
        absl::StrAppend(&mark.details, " (its part: ", numbers.Signed(part->value()), ")");
      by_feature[part->features(mark.member)] = mark;
    }
  }
  std::vector<Mark> marks;
  for (const std::string& name : column.features()) marks.push_back(by_feature[name]);
  return marks;
}

}  // namespace ishap::pictures
