#include "core/base/text/encoding.h"

#include <iconv.h>
#include <algorithm>
#include <array>

#include "core/base/status.h"
#include "core/base/text/display.h"
#include "core/base/text/unicode.h"

namespace ishap::text {
namespace {

using namespace std::string_view_literals;

absl::StatusOr<std::string> Convert(std::string& bytes, size_t skip, const std::string& encoding,
                                    const char* advice) {
  iconv_t converter = iconv_open("UTF-8", encoding.c_str());
  if (reinterpret_cast<intptr_t>(converter) == -1) {
    return Error(reason::kInvalidTable, "the encoding ", Quote(encoding),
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
  return Error(reason::kInvalidTable, "line ", std::ranges::count(utf8, '\n') + 1, " is not valid ",
               encoding, "; save the file as UTF-8", advice);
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

absl::StatusOr<Decoded> Decode(std::string bytes, const std::string& encoding, const char* advice) {
  if (bytes.starts_with("PK\x03\x04") || bytes.starts_with("\xd0\xcf\x11\xe0") ||
      bytes.starts_with("\x1f\x8b") || bytes.starts_with("PAR1\x15")) {
    return Error(reason::kInvalidTable,
                 "this is a workbook, an archive or a Parquet file, not text; save it as CSV");
  }
  auto [name, mark] = MarkedEncoding(bytes);
  if (name.empty()) name = encoding.empty() ? UnmarkedUtf16(bytes) : encoding;
  if ((name.empty() || name == "UTF-8") && IsValidUtf8(bytes))
    return Decoded{std::move(bytes.erase(0, mark))};
  const bool guessed = name.empty() && !HasUtf8Sequence(bytes);
  if (name.empty()) name = guessed ? "Windows-1252" : "UTF-8";
  ISHAP_ASSIGN(std::string utf8, Convert(bytes, mark, name, mark == 0 ? advice : ""));
  return Decoded{std::move(utf8), guessed};
}

}  // namespace ishap::text
