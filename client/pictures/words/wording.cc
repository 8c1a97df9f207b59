#include "client/pictures/words/wording.h"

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

}  // namespace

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
    if (used + more > width * 2 / 5) break;
    used += more;
  }
  const std::string head = whole.substr(0, whole.size() - rest.size());
  for (int left = DisplayWidth(rest, unit); used + left > width;) left -= TakeCharacter(rest, unit);
  return head + "\u2026" + std::string(rest);
}

std::string PairName(const std::string& first, const std::string& second, int pixels) {
  const int both = pixels - DisplayWidth(" & ", Unit::kPixels);
  const std::string head =
      Shorten(first, std::max(both / 2, both - DisplayWidth(second, Unit::kPixels)), Unit::kPixels);
  return head + " & " + Shorten(second, both - DisplayWidth(head, Unit::kPixels), Unit::kPixels);
}

std::string Escape(std::string_view text) {
  return absl::StrReplaceAll(
      text::Printable(text, kMostCharacters * 4),
      {{"&", "&amp;"}, {"<", "&lt;"}, {">", "&gt;"}, {"\"", "&quot;"}, {"'", "&#39;"}});
}

std::string ShownValue(const v1::Part& part, int member) {
  if (member >= part.feature_values_size()) return "?";
  const std::string& value = part.feature_values(member);
  if (value == kNoValue) return "";
  if (value.empty()) return "missing";
  const auto number = value.size() > 7 && value.find('.') != std::string::npos
                          ? text::ParseNumber(value)
                          : std::nullopt;
  const double* fraction = number ? std::get_if<double>(&*number) : nullptr;
  if (fraction == nullptr) return value;
  return std::abs(*fraction) >= 1e3 && std::abs(*fraction) < 1e9
             ? absl::StrFormat("%.1f", *fraction)
             : absl::StrFormat("%.4g", *fraction);
}

std::string Assignment(const v1::Part& part, int member) {
  const std::string value = ShownValue(part, member);
  return part.features(member) + (value.empty() ? "" : " = ") + value;
}

std::string Count(int64_t count, const std::string& noun) {
  std::string digits = std::to_string(count);
  for (auto at = std::ssize(digits) - 3; at > 0; at -= 3) digits.insert(at, ",");
  return absl::StrCat(digits, " ", noun, count == 1 ? "" : "s");
}

std::string Percent(double share) { return absl::StrFormat("%.0f%%", 100 * share); }

}  // namespace ishap::pictures
