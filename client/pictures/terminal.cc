#include <array>
#include <cmath>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "client/pictures/pictures.h"
#include "client/pictures/terminal_text.h"
#include "client/pictures/words/answers.h"
#include "client/pictures/words/parts.h"
#include "client/pictures/words/reasons.h"
#include "client/pictures/words/sentences.h"
#include "client/pictures/words/splits.h"
#include "client/pictures/words/wording.h"
#include "core/base/text/display.h"

namespace ishap::pictures {
namespace {

constexpr int kColumns = 80;
constexpr int kLabelWidth = 34;
constexpr int kValueWidth = 14;
constexpr int kBarWidth = 10;  // on each side of the axis

enum Field {
  kLabel,
  kValue,
  kError,
  kBar,
  kIndividual,
  kInteraction,
  kShared,
  kEffectError,
  kSure,
  kFieldCount
};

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
std::string Bar(double value, double largest, bool light) {
  const int halves =
      largest > 0 ? static_cast<int>(std::lround(2 * kBarWidth * std::abs(value) / largest)) : 0;
  const std::string gap(kBarWidth - (halves + 1) / 2, ' ');
  const std::string body =
      Repeat(light ? "\u2591" : "\u2588", light ? (halves + 1) / 2 : halves / 2);
  const int half = light ? 0 : halves % 2;
  const std::string empty(kBarWidth, ' ');
  return value < 0 ? gap + Repeat("\u2590", half) + body + "\u2502" + empty
                   : empty + "\u2502" + body + Repeat("\u258c", half) + gap;
}

using Names = std::span<const std::string>;

std::string Label(const v1::Part& part, int member, const char* brace, Names names) {
  const std::string value = Shorten(ShownValue(part, member), kValueWidth);
  return absl::StrCat(
      brace,
      Shorten(part.features(member), kLabelWidth - DisplayWidth(value) - DisplayWidth(brace) - 3,
              Unit::kColumns, names),
      value.empty() ? "" : " = ", value);
}

void AddLines(const std::string& label, const v1::Part& part, const Numbers& numbers,
              double largest, Names names, std::vector<Line>& lines) {
  lines.push_back({{label, numbers.Signed(part.value()), numbers.Margin(part.std_error()),
                    Bar(part.value(), largest, false), numbers.Signed(part.individual_effect()),
                    part.features_size() == 1 ? "" : numbers.Signed(part.interaction_effect()),
                    numbers.Signed(part.shared_effect()), numbers.Margin(part.effect_std_error()),
                    part.has_confidence() ? Percent(part.confidence()) : ""}});
  if (part.features_size() < 2) return;
  for (int left = part.features_size(); const int member : MembersBySize(part)) {
    Line& line =
        lines.emplace_back(Line{{Label(part, member, --left > 0 ? " \u251c " : " \u2514 ", names),
                                 "", "", Bar(0, 1, true)}});
    if (!HasContributions(part)) continue;
    line.cells[kValue] = numbers.Signed(part.contributions(member).value());
    line.cells[kError] = numbers.Margin(part.contributions(member).std_error());
    line.cells[kBar] = Bar(part.contributions(member).value(), largest, true);
  }
  if (const std::string note = OneByOne(part, numbers); !note.empty())
    lines.push_back({{"   (" + note + ")", "", "", Bar(0, 1, true)}});
}

std::string GroupLabel(const v1::Part& part) {
  return absl::StrCat("these ", part.features_size(), " together",
                      IsDoubtful(part) ? " (doubtful)" : "");
}

std::string Wrapped(const std::string& sentence) {
  return sentence.empty() ? "" : absl::StrJoin(Wrap(sentence, kColumns), "\n") + "\n";
}

std::string Align(const std::vector<Line>& lines, const View& view) {
  std::array<int, kFieldCount> widths{};
  for (const Line& line : lines) {
    for (int k = 0; k < kFieldCount; ++k)
      widths[k] = std::max(widths[k], DisplayWidth(line.cells[k]));
  }
  // With very long numbers the bars give way.
  const bool bars = view.effects ||
                    widths[kLabel] + widths[kValue] + widths[kError] + widths[kBar] + 6 <= kColumns;
  const int fields = view.effects ? kFieldCount : bars ? kBar + 1 : kBar;
  std::string text;
  for (const Line& line : lines) {
    std::string out;
    for (int k = 0; k < fields; ++k) {
      const std::string& cell = line.cells[k];
      const std::string padding =
          Repeat(line.rule ? "\u2500" : " ", widths[k] - DisplayWidth(cell));
      if (k > 0) out += line.rule ? "\u2500\u2500" : "  ";

      const char* tint = line.cells[kValue].starts_with('-') ? "\x1b[34m" : "\x1b[31m";
      out += k == kLabel ? cell + padding
             : view.colour && k == kBar && !cell.empty()
                 ? absl::StrCat(padding, tint, cell, "\x1b[0m")
                 : padding + cell;
    }
    absl::StrAppend(&text, absl::StripTrailingAsciiWhitespace(out), "\n");
  }
  return text;
}

// The wording is approved as it is, so it is neither shortened nor wrapped.
std::string ReasonList(const v1::Explanation& explanation, const Numbers& numbers) {
  if (!HasReasonTable(explanation)) return "";
  std::string list = "Reasons\n";
  for (int place = 0; const v1::Reason& reason : explanation.reasons()) {
    const std::string margin = numbers.Margin(reason.std_error());
    absl::StrAppend(&list, ++place, ". ", text::Printable(reason.code()), ": ",
                    text::Printable(reason.text(), reason.text().size()), " (",
                    numbers.Signed(reason.value()), margin.empty() ? "" : " ", margin,
                    reason.tied() ? ", tied)\n" : ")\n");
  }
  return list + Wrapped(NoteOnReasons(explanation)) + "\n";
}

std::string AnswerList(const v1::Explanation& as_given) {
  std::string list;
  const auto add = [&](const std::string& text, int first_indent, int indent) {
    for (const std::string& line : Wrap(text, kColumns - indent))
      absl::StrAppend(&list, Repeat(" ", std::exchange(first_indent, indent)), line, "\n");
  };
  for (const AnswerSentence& sentence : SentencesOfAnswer(as_given)) {
    add("\u201c" + sentence.text + "\u201d", 0, 1);
    add(sentence.note, 2, 2);
    for (const AnswerSource& source : sentence.sources) {
      add(source.verdict + ": " + source.value, 2, 2);
      for (const auto& [name, text] : source.passages) add(absl::StrCat(name, "  ", text), 4, 6);
    }
    list += "\n";
  }
  return list;
}

}  // namespace

std::string TerminalTable(const v1::Explanation& as_given, const View& view) {
  const v1::Explanation explanation = WithReadableNames(as_given);
  const Numbers numbers(explanation);
  const TopParts top_parts = TopPartsOf(explanation, view.top, INT32_MAX);
  double largest = std::abs(top_parts.rest.value());
  for (const v1::Part* part : top_parts.shown) {
    largest = std::max(largest, std::abs(part->value()));
    for (const v1::Contribution& own : part->contributions())
      largest = std::max(largest, std::abs(own.value()));
  }
  const std::vector<std::string> names = FeatureNames(explanation);
  const Line rule{{}, true};
  std::vector<Line> lines;
  if (view.effects)
    lines.push_back({{"Part", "Value", "", "", "Individual", "Interaction", "Shared", "", "Sure"}});
  lines.insert(lines.end(),
               {{{NameOfBase(explanation), numbers.Level(explanation.base_value())}}, rule});
  for (const v1::Part* part : top_parts.shown) {
    AddLines(part->features_size() == 1 ? Label(*part, 0, "", names) : GroupLabel(*part), *part,
             numbers, largest, names, lines);
  }
  if (top_parts.rest_count > 0)
    AddLines(Count(top_parts.rest_count, "smaller part"), top_parts.rest, numbers, largest, names,
             lines);
  lines.insert(lines.end(), {rule, {{"prediction", numbers.Level(explanation.prediction())}}});
  std::string texts = AnswerList(as_given);
  std::string splits;
  for (const v1::SplitColumn& column : explanation.split_columns()) {
    // Passages would fill the screen, so an answer's sentences quote those that matter.
    if (!column.spans().empty() && !explanation.has_answer())
      texts += TerminalText(explanation, column, kColumns, view) + "\n";
    splits += Wrapped(HowSplit(column));
  }
  return absl::StrCat(
      Wrapped(Origin(explanation)), Wrapped(Headline(explanation)), Wrapped(Context(explanation)),
      "\n", ReasonList(explanation, numbers), texts,
      Align(lines, view) + "\n" +
          (view.effects
               ? "Value = individual + interaction (inside the part) + shared (with other parts).\n"
               : ""),
      Wrapped(Doubts(top_parts.shown)), splits, Wrapped(Effort(explanation)));
}

}  // namespace ishap::pictures
