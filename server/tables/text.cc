#include "server/tables/text.h"

#include <iconv.h>
#include <utf8proc.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cstdio>
#include <memory>
#include <system_error>

#include "absl/strings/str_format.h"
#include "core/status.h"

namespace ishap::tables {
namespace {

using namespace std::string_view_literals;

// The length of the first character, or a negative number if it is not valid.
ptrdiff_t FirstCharacter(std::string_view text, int32_t& code) {
  return utf8proc_iterate(reinterpret_cast<const uint8_t*>(text.data()), std::ssize(text), &code);
}

bool IsControl(int32_t code) {
  const bool reorders = (code >= 0x202a && code <= 0x202e) || (code >= 0x2066 && code <= 0x2069);
  const bool breaks_line = code == 0x2028 || code == 0x2029;
  return utf8proc_category(code) == UTF8PROC_CATEGORY_CC || reorders || breaks_line ||
         code == 0xfffe || code == 0xffff;
}

absl::StatusOr<std::string> Convert(std::string& bytes, size_t skip, const std::string& encoding) {
  iconv_t converter = iconv_open("UTF-8", encoding.c_str());
  if (reinterpret_cast<intptr_t>(converter) == -1) {
    return Error(Reason::kInvalidTable, "the encoding ", Quote(encoding),
                 " is not known; 'iconv -l' lists the names");
  }
  std::string utf8;
  char* in = bytes.data() + skip;
  size_t in_left = bytes.size() - skip;
  bool failed = false;
  while (in_left > 0 && !failed) {
    std::array<char, 1 << 14> buffer{};
    char* out = buffer.data();
    size_t out_left = buffer.size();
    failed = iconv(converter, &in, &in_left, &out, &out_left) == static_cast<size_t>(-1) &&
             errno != E2BIG;
    utf8.append(buffer.data(), out);
  }
  iconv_close(converter);
  if (!failed && IsValidUtf8(utf8)) return utf8;
  return Error(Reason::kInvalidTable, "line ", std::ranges::count(utf8, '\n') + 1, " is not valid ",
               encoding, "; save the file as UTF-8");
}

// The encoding that the first bytes give away, and the length of its mark.
std::pair<std::string, size_t> MarkedEncoding(std::string_view bytes) {
  for (const auto& [mark, name] :
       {std::pair("\xef\xbb\xbf"sv, "UTF-8"), std::pair("\xff\xfe\0\0"sv, "UTF-32LE"),
        std::pair("\0\0\xfe\xff"sv, "UTF-32BE"), std::pair("\xff\xfe"sv, "UTF-16LE"),
        std::pair("\xfe\xff"sv, "UTF-16BE")}) {
    if (bytes.starts_with(mark)) return {name, mark.size()};
  }
  return {"", 0};
}

// Digits and delimiters make every other byte of UTF-16 a zero.
std::string UnmarkedUtf16(std::string_view bytes) {
  const std::string_view head = bytes.substr(0, 4096);
  std::array<size_t, 2> zeros{};
  for (size_t k = 0; k < head.size(); ++k) zeros[k % 2] += static_cast<size_t>(head[k] == 0);
  if (8 * std::max(zeros[0], zeros[1]) <= head.size()) return "";
  return zeros[1] > zeros[0] ? "UTF-16LE" : "UTF-16BE";
}

// In a code page, a valid multi-byte sequence of UTF-8 is most unlikely.
bool HasUtf8Sequence(std::string_view bytes) {
  int32_t code = 0;
  for (; !bytes.empty(); bytes.remove_prefix(1)) {
    if (FirstCharacter(bytes, code) > 1) return true;
  }
  return false;
}

}  // namespace

bool IsValidUtf8(std::string_view text) {
  int32_t code = 0;
  while (!text.empty()) {
    const ptrdiff_t length = static_cast<uint8_t>(text[0]) < 0x80 ? 1 : FirstCharacter(text, code);
    if (length < 0) return false;
    text.remove_prefix(length);
  }
  return true;
}

std::string_view Trim(std::string_view text) {
  const auto is_plain = [](char c) { return c > ' ' && c < 0x7f; };
  if (!text.empty() && is_plain(text.front()) && is_plain(text.back())) return text;
  constexpr std::array kSpaces{" "sv, "\t"sv, "\r"sv, "\n"sv, "\u00a0"sv, "\u200b"sv, "\ufeff"sv};
  for (size_t before = text.size() + 1; text.size() < before;) {
    before = text.size();
    for (const std::string_view space : kSpaces) {
      if (text.starts_with(space)) text.remove_prefix(space.size());
      if (text.ends_with(space)) text.remove_suffix(space.size());
    }
  }
  return text;
}

std::string Fold(std::string_view name) {
  name = Trim(name);
  uint8_t* folded = nullptr;
  const auto options = static_cast<utf8proc_option_t>(UTF8PROC_STABLE | UTF8PROC_COMPOSE |
                                                      UTF8PROC_COMPAT | UTF8PROC_CASEFOLD);
  const auto length = utf8proc_map(reinterpret_cast<const uint8_t*>(name.data()), std::ssize(name),
                                   &folded, options);
  const std::unique_ptr<uint8_t, decltype(&std::free)> owner(folded, &std::free);
  return length < 0 ? std::string(name) : std::string(reinterpret_cast<char*>(folded), length);
}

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

absl::StatusOr<Decoded> Decode(std::string bytes, const std::string& encoding) {
  if (bytes.starts_with("PK\x03\x04") || bytes.starts_with("\xd0\xcf\x11\xe0") ||
      bytes.starts_with("\x1f\x8b") || bytes.starts_with("PAR1\x15")) {
    return Error(Reason::kInvalidTable,
                 "this is a workbook, an archive or a Parquet file, not text; save it as CSV");
  }
  auto [name, mark] = MarkedEncoding(bytes);
  if (name.empty()) name = encoding.empty() ? UnmarkedUtf16(bytes) : encoding;
  if ((name.empty() || name == "UTF-8") && IsValidUtf8(bytes))
    return Decoded{std::move(bytes.erase(0, mark))};
  const bool guessed = name.empty() && !HasUtf8Sequence(bytes);
  if (name.empty()) name = guessed ? "Windows-1252" : "UTF-8";
  ISHAP_ASSIGN(std::string utf8, Convert(bytes, mark, name));
  return Decoded{std::move(utf8), guessed};
}

absl::StatusOr<std::string> ReadFile(const std::string& path) {
  const std::unique_ptr<FILE, decltype(&std::fclose)> file(std::fopen(path.c_str(), "rbe"),
                                                           &std::fclose);
  std::string bytes;
  std::array<char, 1 << 16> buffer{};
  while (file != nullptr && std::feof(file.get()) == 0 && std::ferror(file.get()) == 0) {
    bytes.append(buffer.data(), std::fread(buffer.data(), 1, buffer.size(), file.get()));
  }
  if (file != nullptr && std::ferror(file.get()) == 0) return bytes;
  const std::string cause = std::generic_category().message(errno);
  return Error(Reason::kInvalidConfiguration, "cannot read ", Printable(path, 500), ": ", cause);
}

}  // namespace ishap::tables
