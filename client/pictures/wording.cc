#include "client/pictures/wording.h"

#include <utf8proc.h>

#include <cmath>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_replace.h"
#include "core/base/text/display.h"
#include "core/base/text/spelling.h"

namespace ishap::pictures {
namespace {

constexpr size_t kMostCharacters = 400;

double Largest(const v1::Explanation& explanation) {
  double largest = 0;
  for (const v1::Part& part : explanation.parts()) {
    largest = std::max({largest, std::abs(part.value()), std::abs(part.individual_effect()),
                        std::abs(part.interaction_effect())});
  }
  // Digits beyond those of a double would be noise.
  return largest > 0 ? std::max(largest, 1e-12 * std::abs(explanation.prediction()))
                     : std::abs(explanation.prediction());
}

// Takes the first character off valid UTF-8, and returns its width.
int TakeCharacter(std::string_view& text, Unit unit) {
  int32_t code = 0;
  const auto length =
      utf8proc_iterate(reinterpret_cast<const uint8_t*>(text.data()), std::ssize(text), &code);
  text.remove_prefix(std::max<ptrdiff_t>(length, 1));
  const int columns = length < 0 ? 1 : utf8proc_charwidth(code);
  if (unit == Unit::kColumns || columns == 0) return columns;
  const auto is_among = [&](std::u32string_view set) {
    return set.find(code) != std::u32string_view::npos;
  };
  if (columns > 1 || is_among(U"WMmw@%\u2026")) return 14;
  if (is_among(U"fijlrt .,:;'|!()/-")) return 5;
  if (is_among(U"<>=+#&~^")) return 11;
  return code > 0x7f || utf8proc_isupper(code) != 0 ? 10 : 8;
}

const char* StopWords(v1::StopReason reason) {
  switch (reason) {
    case v1::STOP_REASON_EXACT:
      return "exact values";
    case v1::STOP_REASON_PRECISION:
      return "precision reached";
    case v1::STOP_REASON_ROW_BUDGET:
      return "cut short by the row budget";
    case v1::STOP_REASON_DEADLINE:
      return "cut short by the deadline";
    case v1::STOP_REASON_MODEL_UNAVAILABLE:
      return "cut short because the model stopped answering";
    default:
      return "sampled values";
  }
}

}  // namespace

Numbers::Numbers(const v1::Explanation& explanation) : Numbers(Largest(explanation)) {}

Numbers::Numbers(double largest) {
  const int magnitude =
      std::isnormal(largest) ? static_cast<int>(std::floor(std::log10(largest))) : 0;
  if (magnitude < -5 || magnitude > 9) exponent_ = magnitude;
  decimals_ = std::max(0, 3 - magnitude + exponent_);
}

bool Numbers::IsNothing(double value) const {
  return std::abs(value) < 0.5 * std::pow(10.0, exponent_ - decimals_);
}

std::string Numbers::Plain(double value) const {
  if (IsNothing(value)) return "0";
  const std::string digits = absl::StrFormat("%.*f", decimals_, value / std::pow(10.0, exponent_));
  return exponent_ == 0 ? digits : absl::StrCat(digits, "e", exponent_);
}

std::string Numbers::Signed(double value) const {
  return (value > 0 && !IsNothing(value) ? "+" : "") + Plain(value);
}

int DisplayWidth(std::string_view text, Unit unit) {
  int width = 0;
  while (!text.empty()) width += TakeCharacter(text, unit);
  return width;
}

std::string Shorten(std::string_view text, int width, Unit unit) {
  std::string whole = text::Printable(text, kMostCharacters);
  if (DisplayWidth(whole, unit) <= width) return whole;
  // The middle goes, because long names tend to differ at their ends.
  std::string_view rest = whole;
  int used = DisplayWidth("\u2026", unit);
  for (std::string_view next = rest; !next.empty(); rest = next) {
    const int more = TakeCharacter(next, unit);
    if (used + more > width * 2 / 3) break;
    used += more;
  }
  const std::string head = whole.substr(0, whole.size() - rest.size());
  for (int left = DisplayWidth(rest, unit); used + left > width;) left -= TakeCharacter(rest, unit);
  return head + "\u2026" + std::string(rest);
}

std::string Escape(std::string_view text) {
  return absl::StrReplaceAll(
      text::Printable(text, kMostCharacters * 4),
      {{"&", "&amp;"}, {"<", "&lt;"}, {">", "&gt;"}, {"\"", "&quot;"}, {"'", "&#39;"}});
}

std::string ShownValue(const v1::Part& part, int member) {
  if (member >= part.feature_values_size()) return "?";
  const std::string& value = part.feature_values(member);
  if (value.empty()) return "missing";
  const auto number = value.size() > 10 && value.find('.') != std::string::npos
                          ? text::ParseNumber(value)
                          : std::nullopt;
  const double* fraction = number ? std::get_if<double>(&*number) : nullptr;
  return fraction == nullptr ? value : absl::StrFormat("%.7g", *fraction);
}

bool HasContributions(const v1::Part& part) {
  return part.contributions_size() == part.features_size();
}

std::string Assignment(const v1::Part& part, int member) {
  return part.features(member) + " = " + ShownValue(part, member);
}

std::string Subject(const v1::Explanation& explanation) {
  const v1::Output& output = explanation.output();
  return absl::StrCat(
      output.link() == v1::LINK_LOGIT ? "log-odds of " : "",
      !output.class_name().empty()
          ? absl::StrCat("class ", text::Quote(output.class_name()), " of ")
      : output.class_count() > 1 ? absl::StrCat("column ", output.class_index(), " of ")
                                 : "",
      "output ", text::Quote(output.name()), " of model ", text::Quote(explanation.model_name()),
      explanation.model_version().empty()
          ? ""
          : " version " + text::Printable(explanation.model_version(), 40));
}

std::string Count(int64_t count, const std::string& noun) {
  std::string digits = std::to_string(count);
  for (auto at = std::ssize(digits) - 3; at > 0; at -= 3) digits.insert(at, ",");
  return absl::StrCat(digits, " ", noun, count == 1 ? "" : "s");
}

std::string Effort(const v1::Explanation& explanation) {
  const Numbers numbers(explanation);
  double effect_error = 0;
  for (const v1::Part& part : explanation.parts())
    effect_error = std::max(effect_error, part.effect_std_error());
  const std::string effects = numbers.IsNothing(effect_error)
                                  ? ""
                                  : "; the three effects \u00b1 " + numbers.Plain(effect_error);
  return absl::StrCat(Count(explanation.usage().row_count(), "model row"), " in ",
                      Count(explanation.usage().call_count(), "call"), "; ",
                      StopWords(explanation.stop_reason()), effects, "; seed ", explanation.seed());
}

std::string Percent(double share) { return absl::StrFormat("%.0f%%", 100 * share); }

std::string Sentence(const v1::Part& part, const Numbers& numbers) {
  const int count = part.features_size();
  std::string text;
  for (int member = 0; member < count; ++member) {
    absl::StrAppend(&text,
                    member == 0          ? ""
                    : member + 1 < count ? ", "
                                         : " and ",
                    "<b><bdi>", Escape(part.features(member)), "</bdi> = <bdi>",
                    Escape(ShownValue(part, member)), "</bdi></b>");
  }
  absl::StrAppend(&text, count > 1 ? " together" : "", part.value() > 0 ? " raise" : " lower",
                  count > 1 ? "" : "s", " the prediction by ",
                  numbers.Plain(std::abs(part.value())));
  if (!numbers.IsNothing(part.std_error()))
    absl::StrAppend(&text, " \u00b1 ", numbers.Plain(part.std_error()));
  const bool shared = std::abs(part.shared_effect()) > 0.02 * std::abs(part.value());
  if (count > 1) {
    absl::StrAppend(&text, ": ", numbers.Signed(part.individual_effect()),
                    " from what each does alone", shared ? ", " : " and ",
                    numbers.Signed(part.interaction_effect()), " from their combination");
  } else if (shared) {
    absl::StrAppend(&text, ": ", numbers.Signed(part.individual_effect()), " alone");
  }
  if (shared)
    absl::StrAppend(&text, " and ", numbers.Signed(part.shared_effect()), " with other parts");
  return text + (count > 1 && part.has_confidence() && part.confidence() < 0.5
                     ? ". This grouping is a close call."
                     : ".");
}

TopParts TopPartsOf(const v1::Explanation& explanation, int most_parts, int most_features) {
  TopParts top_parts;
  for (const v1::Part& part : explanation.parts()) top_parts.shown.push_back(&part);
  std::ranges::stable_sort(top_parts.shown, std::greater(),
                           [](const v1::Part* part) { return std::abs(part->value()); });
  int kept = 0;
  for (; kept < std::ssize(top_parts.shown) && kept < most_parts && most_features > 0; ++kept)
    most_features -= top_parts.shown[kept]->features_size();
  if (kept + 1 == std::ssize(top_parts.shown)) return top_parts;  // a sum of one saves nothing
  v1::Part& rest = top_parts.rest;
  for (const v1::Part* part : std::span(top_parts.shown).subspan(kept)) {
    ++top_parts.rest_count;
    rest.set_value(rest.value() + part->value());
    // Errors are correlated, so only the first part knows that of the sum.
    if (top_parts.rest_count == 1) rest.set_std_error(part->rest_std_error());
    rest.set_individual_effect(rest.individual_effect() + part->individual_effect());
    rest.set_interaction_effect(rest.interaction_effect() + part->interaction_effect());
    rest.set_shared_effect(rest.shared_effect() + part->shared_effect());
  }
  top_parts.shown.resize(kept);
  return top_parts;
}

}  // namespace ishap::pictures
