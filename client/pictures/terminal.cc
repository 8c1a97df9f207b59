#include <array>
#include <cmath>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "client/pictures/pictures.h"
#include "client/pictures/wording.h"

namespace ishap::pictures {
namespace {

constexpr int kLabelWidth = 36;
constexpr int kValueWidth = 16;
constexpr int kBarWidth = 8;  // on each side of the axis

enum Field { kLabel, kValue, kError, kBar, kIndividual, kInteraction, kShared, kSure, kFieldCount };

struct Line {
  std::array<std::string, kFieldCount> cells;
  bool rule = false;
};

std::string Repeat(const std::string& piece, int count) {
  std::string text;
  for (int k = 0; k < count; ++k) text += piece;
  return text;
}

// In half cells, which exist for both directions.
std::string Bar(double value, double largest) {
  const int halves =
      largest > 0 ? static_cast<int>(std::lround(2 * kBarWidth * std::abs(value) / largest)) : 0;
  const std::string gap(kBarWidth - (halves + 1) / 2, ' ');
  const std::string body = Repeat("\u2588", halves / 2);
  const std::string empty(kBarWidth, ' ');
  return value < 0 ? gap + Repeat("\u2590", halves % 2) + body + "\u2502" + empty
                   : empty + "\u2502" + body + Repeat("\u258c", halves % 2) + gap;
}

std::string Label(const v1::Part& part, int member) {
  const std::string value = Shorten(ShownValue(part, member), kValueWidth);
  const int last = part.features_size() - 1;
  const char* brace = last == 0        ? "  "
                      : member == 0    ? "\u250c "
                      : member == last ? "\u2514 "
                                       : "\u2502 ";
  return absl::StrCat(brace, Shorten(part.features(member), kLabelWidth - DisplayWidth(value) - 5),
                      " = ", value);
}

Line PartLine(std::string label, const v1::Part& part, const Numbers& numbers, double largest) {
  return {{std::move(label), numbers.Signed(part.value()), numbers.Plain(part.std_error()),
           Bar(part.value(), largest), numbers.Signed(part.individual_effect()),
           part.features_size() == 1 ? "" : numbers.Signed(part.interaction_effect()),
           numbers.Signed(part.shared_effect()),
           part.has_confidence() ? Percent(part.confidence()) : ""}};
}

std::string Align(const std::vector<Line>& lines, bool colour) {
  std::array<int, kFieldCount> widths{};
  for (const Line& line : lines) {
    for (int k = 0; k < kFieldCount; ++k)
      widths[k] = std::max(widths[k], DisplayWidth(line.cells[k]));
  }
  std::string text;
  for (const Line& line : lines) {
    std::string out;
    for (int k = 0; k < kFieldCount; ++k) {
      const std::string& cell = line.cells[k];
      const std::string padding =
          Repeat(line.rule ? "\u2500" : " ", widths[k] - DisplayWidth(cell));
      if (k > 0) out += line.rule ? "\u2500\u2500" : "  ";
      // Blue and yellow stay apart for the colour-blind.
      const char* tint = line.cells[kValue].starts_with('-') ? "\x1b[33m" : "\x1b[34m";
      out += k == kLabel                            ? cell + padding
             : colour && k == kBar && !cell.empty() ? absl::StrCat(padding, tint, cell, "\x1b[0m")
                                                    : padding + cell;
    }
    absl::StrAppend(&text, absl::StripTrailingAsciiWhitespace(out), "\n");
  }
  return text;
}

}  // namespace

std::string TerminalTable(const v1::Explanation& explanation, const View& view) {
  const Numbers numbers(explanation);
  const TopParts top_parts = TopPartsOf(explanation, view.top, INT32_MAX);
  double largest = std::abs(top_parts.rest.value());
  for (const v1::Part* part : top_parts.shown) largest = std::max(largest, std::abs(part->value()));
  const bool has_confidence = std::ranges::any_of(top_parts.shown, &v1::Part::has_confidence);

  const Line rule{{}, true};
  std::vector<Line> lines{{{"  Part", "Value", "\u00b1 Error", "", "Individual", "Interaction",
                            "Shared", has_confidence ? "Sure" : ""}},
                          rule,
                          {{"  base value", numbers.Plain(explanation.base_value())}}};
  for (const v1::Part* part : top_parts.shown) {
    for (int member = 0; member < part->features_size(); ++member) {
      if (member == 0)
        lines.push_back(PartLine(part->features_size() == 1 ? Label(*part, 0) : "  together", *part,
                                 numbers, largest));
      if (part->features_size() == 1) continue;
      Line& line = lines.emplace_back(Line{{Label(*part, member), "", "", Bar(0, 1)}});
      if (!HasContributions(*part)) continue;
      line.cells[kValue] = numbers.Signed(part->contributions(member).value());
      line.cells[kError] = numbers.Plain(part->contributions(member).std_error());
    }
  }
  if (top_parts.rest_count > 0)
    lines.push_back(PartLine("  " + Count(top_parts.rest_count, "smaller part"), top_parts.rest,
                             numbers, largest));
  lines.push_back(rule);
  lines.push_back({{"  prediction", numbers.Plain(explanation.prediction())}});
  return absl::StrCat(
      "Instance ", int64_t{explanation.instance_index()} + 1, ": ", Subject(explanation), "\n\n",
      Align(lines, view.colour),
      "\nValue = individual + interaction (inside the part) + shared (with other parts).\n",
      Effort(explanation), "\n");
}

}  // namespace ishap::pictures
