#include "core/base/text/display.h"

#include <utf8proc.h>
#include <array>
#include <charconv>
#include <cmath>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "core/base/text/unicode.h"

namespace ishap::text {
namespace {

bool IsControl(int32_t code) {
  const bool reorders = (code >= 0x202a && code <= 0x202e) || (code >= 0x2066 && code <= 0x2069);
  const bool breaks_line = code == 0x2028 || code == 0x2029;
  return utf8proc_category(code) == UTF8PROC_CATEGORY_CC || reorders || breaks_line ||
         code == 0xfffe || code == 0xffff;
}

}  // namespace

std::string Printable(std::string_view text, size_t most) {
  std::string result;
  for (size_t count = 0; !text.empty(); ++count) {
    if (count == most) return result + "...";
    int32_t code = 0;
    const ptrdiff_t length = FirstCharacter(text, code);
    if (length < 0) {
      absl::StrAppendFormat(&result, "\\x%02x", static_cast<uint8_t>(text[0]));
    } else if (code == '\n') {
      result += "\\n";
    } else if (IsControl(code)) {
      absl::StrAppendFormat(&result, "\\u%04x", code);
    } else {
      result += text.substr(0, length);
    }
    text.remove_prefix(std::max<ptrdiff_t>(length, 1));
  }
  return result;
}

std::string Quote(std::string_view text) { return "'" + Printable(text, 80) + "'"; }

std::string QuoteAll(std::span<const std::string> names) {
  constexpr size_t kMost = 12;
  std::string result;
  for (size_t k = 0; k < std::min(names.size(), kMost); ++k) {
    absl::StrAppend(&result, k == 0 ? "" : ", ", Quote(names[k]));
  }
  if (names.size() > kMost) absl::StrAppend(&result, " and ", names.size() - kMost, " more");
  return result;
}

std::string FormatNumber(double value) {
  std::array<char, 32> buffer{};
  const bool plain = std::abs(value) >= 1e-4 && std::abs(value) < 1e15;
  const auto written =
      plain ? std::to_chars(buffer.begin(), buffer.end(), value, std::chars_format::fixed)
            : std::to_chars(buffer.begin(), buffer.end(), value);
  return {buffer.data(), written.ptr};
}

}  // namespace ishap::text
