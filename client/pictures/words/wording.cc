#include "client/pictures/words/wording.h"

#include <utf8proc.h>

#include <cmath>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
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

constexpr std::string_view kEllipsis = "\u2026";

// The longest start, and the longest end, that fit.
std::string_view HeadOf(std::string_view text, int width, Unit unit) {
  std::string_view rest = text;
  for (std::string_view next = text; !next.empty() && (width -= TakeCharacter(next, unit)) >= 0;)
    rest = next;
  return text.substr(0, text.size() - rest.size());
}

std::string_view TailOf(std::string_view text, int width, Unit unit) {
  for (int left = DisplayWidth(text, unit); left > width && !text.empty();)
    left -= TakeCharacter(text, unit);
  return text;
}

// Where the text first differs from a name that has the same head and tail, moved back to the start
// of that word if it is near.
std::optional<size_t> HiddenDifference(std::string_view text, std::string_view head,
                                       std::string_view tail, std::span<const std::string> others) {
  constexpr size_t kNearBytes = 6;
  size_t place = text.size();
  for (const std::string& other : others) {
    if (other != text && other.starts_with(head) && other.ends_with(tail))
      place = std::min<size_t>(place, std::ranges::mismatch(text, other).in1 - text.begin());
  }
  if (place == text.size()) return std::nullopt;
  const size_t word = text.substr(0, place).find_last_of(" _.-") + 1;
  if (place - word <= kNearBytes) return word;
  while ((static_cast<uint8_t>(text[place]) & 0xc0) == 0x80) --place;
  return place;
}

}  // namespace

int DisplayWidth(std::string_view text, Unit unit) {
  int width = 0;
  while (!text.empty()) width += TakeCharacter(text, unit);
  return width;
}

std::string Shorten(std::string_view text, int width, Unit unit,
                    std::span<const std::string> others) {
  std::string printable = text::Printable(text, kMostCharacters);
  const std::string_view whole = printable;
  if (DisplayWidth(whole, unit) <= width) return printable;
  // The middle goes, because long names tend to differ at their ends.
  const int gap = DisplayWidth(kEllipsis, unit);
  std::string_view head = HeadOf(whole, width * 2 / 5 - gap, unit);
  std::string_view rest = TailOf(whole, width - gap - DisplayWidth(head, unit), unit);
  bool is_cut = false;
  if (const auto place = HiddenDifference(whole, head, rest, others)) {
    head = HeadOf(whole.substr(0, *place), width * 2 / 5 - gap, unit);
    const int room = width - gap - DisplayWidth(head, unit);
    rest = whole.substr(*place);
    is_cut = DisplayWidth(rest, unit) > room;
    if (is_cut) rest = HeadOf(rest, room - gap, unit);
  }
  const bool is_joined = head.data() + head.size() == rest.data();
  return std::string(head)
      .append(is_joined ? "" : kEllipsis)
      .append(rest)
      .append(is_cut ? kEllipsis : "");
}

std::vector<std::string> Wrap(const std::string& text, int width, Unit unit) {
  const std::string printable = text::Printable(text, text.size());
  std::vector<std::string> lines;
  for (std::string_view rest = printable; !rest.empty();) {
    std::string_view line = HeadOf(rest, width, unit);
    const size_t space = line.rfind(' ');
    if (line.size() < rest.size() && rest[line.size()] != ' ' && space != line.npos && space > 0)
      line = line.substr(0, space);
    lines.emplace_back(line);
    rest.remove_prefix(line.size());
    if (rest.starts_with(' ')) rest.remove_prefix(1);
  }
  return lines;
}

std::vector<std::string> FeatureNames(const v1::Explanation& explanation) {
  std::vector<std::string> names;
  for (const v1::Part& part : explanation.parts())
    names.insert(names.end(), part.features().begin(), part.features().end());
  return names;
}

std::string Escape(std::string_view text) {
  return absl::StrReplaceAll(
      text::Printable(text, kMostCharacters * 4),
      {{"&", "&amp;"}, {"<", "&lt;"}, {">", "&gt;"}, {"\"", "&quot;"}, {"'", "&#39;"}});
}

std::string Rounded(const std::string& value) {
  const auto number = value.size() > 7 && value.find('.') != std::string::npos
                          ? text::ParseNumber(value)
                          : std::nullopt;
  const double* fraction = number ? std::get_if<double>(&*number) : nullptr;
  if (fraction == nullptr) return value;
  return std::abs(*fraction) >= 1e3 && std::abs(*fraction) < 1e9
             ? absl::StrFormat("%.1f", *fraction)
             : absl::StrFormat("%.4g", *fraction);
}

std::string ShownValue(const v1::Part& part, int member) {
  if (member >= part.feature_values_size()) return "?";
  const std::string& value = part.feature_values(member);
  return value == kNoValue ? "" : value.empty() ? "missing" : Rounded(value);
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

std::string LeftOut(int64_t count, const std::string& noun) {
  return count > 0 ? " Left out: " + Count(count, noun) + "." : "";
}

std::string Percent(double share) { return absl::StrFormat("%.0f%%", 100 * share); }

}  // namespace ishap::pictures
