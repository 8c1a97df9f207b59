#include "core/base/text/spelling.h"

#include <algorithm>
#include <array>
#include <charconv>
#include <string>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "core/base/text/unicode.h"

namespace ishap::text {
namespace {

using namespace std::string_view_literals;

template <size_t kCount>
bool IsOneOf(std::string_view text, const std::array<std::string_view, kCount>& words) {
  return std::ranges::any_of(words, [&](std::string_view word) {
    return word.size() == text.size() &&
           absl::EqualsIgnoreCase({text.data(), text.size()}, {word.data(), word.size()});
  });
}

size_t CountDigits(std::string_view text) {
  return std::ranges::find_if_not(text, absl::ascii_isdigit) - text.begin();
}

bool Consume(std::string_view& text, std::string_view prefix) {
  if (!text.starts_with(prefix)) return false;
  text.remove_prefix(prefix.size());
  return true;
}

template <typename Value>
std::optional<Number> ParseWhole(std::string_view text) {
  Value value{};
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (error != std::errc() || end != text.data() + text.size()) return std::nullopt;
  return value;
}

std::optional<Number> ParsePlain(std::string_view text) {
  const auto integer = ParseWhole<int64_t>(text);
  return integer ? integer : ParseWhole<double>(text);
}

// Moves the digits before the decimal mark to `plain`, without their thousands separators.
void TakeGroupedDigits(std::string_view& text, char decimal, std::string& plain) {
  const size_t leading = CountDigits(text);
  if (leading == 0 || leading > 3 || text[0] == '0') return;
  plain += text.substr(0, leading);
  text.remove_prefix(leading);
  for (const std::string_view mark :
       {decimal == '.' ? ","sv : "."sv, " "sv, "'"sv, "\u00a0"sv, "\u202f"sv, "\u2019"sv}) {
    const size_t before = plain.size();
    while (text.starts_with(mark) && CountDigits(text.substr(mark.size())) == 3) {
      plain += text.substr(mark.size(), 3);
      text.remove_prefix(mark.size() + 3);
    }
    if (plain.size() > before) return;
  }
}

}  // namespace

bool SpellsMissing(std::string_view text) {
  constexpr std::array kWords{""sv,       "na"sv,     "n/a"sv,   "nan"sv, "-nan"sv, "null"sv,
                              "none"sv,   "nil"sv,    "#n/a"sv,  "#na"sv, "<na>"sv, "n.a."sv,
                              "?"sv,      "-"sv,      "--"sv,    "."sv,   "\\n"sv,  "missing"sv,
                              "(null)"sv, "\u2013"sv, "\u2014"sv};
  return (text.empty() || !absl::ascii_isdigit(text[0])) && IsOneOf(text, kWords);
}

bool IsSpreadsheetError(std::string_view text) {
  constexpr std::array kErrors{
      "#div/0!"sv,       "#value!"sv,       "#ref!"sv,       "#name?"sv,   "#num!"sv,
      "#null!"sv,        "#n/a"sv,          "#spill!"sv,     "#calc!"sv,   "#error!"sv,
      "#field!"sv,       "#getting_data"sv, "#wert!"sv,      "#bezug!"sv,  "#zahl!"sv,
      "#nv"sv,           "#valeur!"sv,      "#nom?"sv,       "#nombre!"sv, "#\u00a1div/0!"sv,
      "#\u00a1valor!"sv, "#\u00a1ref!"sv,   "#\u00a1num!"sv, "#n/d"sv};
  const bool libre_office =
      text.size() == 7 && text.starts_with("Err:5") && CountDigits(text.substr(4)) == 3;
  return libre_office || (text.starts_with('#') && IsOneOf(text, kErrors));
}

std::optional<bool> ParseBoolean(std::string_view text) {
  constexpr std::array kTrue{"true"sv, "yes"sv,  "t"sv,    "y"sv,
                             "on"sv,   "wahr"sv, "vrai"sv, "verdadero"sv};
  constexpr std::array kFalse{"false"sv, "no"sv,     "f"sv,    "n"sv,
                              "off"sv,   "falsch"sv, "faux"sv, "falso"sv};
  if (IsOneOf(text, kTrue)) return true;
  if (IsOneOf(text, kFalse)) return false;
  return std::nullopt;
}

std::optional<Number> ParseNumber(std::string_view text, char decimal, bool grouped) {
  if (decimal == '.') {
    if (const auto number = ParsePlain(text)) return number;
  }
  std::string plain;
  if (Consume(text, "-") || Consume(text, "\u2212")) {
    plain = "-";
  } else if (Consume(text, "+") && text.starts_with('-')) {
    return std::nullopt;
  }
  if (grouped) TakeGroupedDigits(text, decimal, plain);
  if (decimal == ',' && text.find('.') != std::string_view::npos) return std::nullopt;
  plain += text;
  std::ranges::replace(plain, decimal, '.');
  return ParsePlain(plain);
}

bool LooksLikeCode(std::string_view text) {
  if (text.size() < 2 || CountDigits(text) != text.size()) return false;
  return text[0] == '0' || (text.size() > 18 && !ParseWhole<int64_t>(text));
}

bool LooksLikeAmount(std::string_view text) {
  constexpr std::array kSigns{"US$"sv,    "R$"sv,     "$"sv,   "\u20ac"sv, "\u00a3"sv,
                              "\u00a5"sv, "\u20b9"sv, "%"sv,   "USD"sv,    "EUR"sv,
                              "GBP"sv,    "CHF"sv,    "JPY"sv, "INR"sv};
  text = Trim(text);
  // Accountants put a loss in brackets.
  if (text.starts_with('(') && text.ends_with(')')) text = text.substr(1, text.size() - 2);
  Consume(text, "-");
  return std::ranges::any_of(kSigns, [&](std::string_view sign) {
    std::string_view rest = text;
    if (!Consume(rest, sign)) {
      if (!rest.ends_with(sign)) return false;
      rest.remove_suffix(sign.size());
    }
    return ParseNumber(Trim(rest), '.', true) || ParseNumber(Trim(rest), ',', true);
  });
}

}  // namespace ishap::text
