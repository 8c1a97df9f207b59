#pragma once

#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"

namespace ishap::tables {

bool IsValidUtf8(std::string_view text);

// Without white space around it, no-break spaces included.
std::string_view Trim(std::string_view text);

// The form in which names are compared when they are not equal: trimmed, composed and case-folded.
std::string Fold(std::string_view name);

// Text from outside, made safe for a terminal, a log or a header: control characters and invalid
// bytes become escapes, and more than `most` characters are cut.
std::string Printable(std::string_view text, size_t most = 200);

// Printable, in single quotes.
std::string Quote(std::string_view text);

// "'a', 'b', 'c'", cut after a dozen.
std::string QuoteAll(std::span<const std::string> names);

// The shortest text that reads back as the same number.
std::string FormatNumber(double value);

struct Decoded {
  std::string utf8;
  bool guessed = false;  // not Unicode, so taken for Windows-1252
};

// Decodes by byte-order mark, else as `encoding` (an iconv name) if given, else as UTF-16 if it
// looks so, else as UTF-8 if it is valid, else as Windows-1252.
absl::StatusOr<Decoded> Decode(std::string bytes, const std::string& encoding);

// The whole file; the error names the path and the cause.
absl::StatusOr<std::string> ReadFile(const std::string& path);

}  // namespace ishap::tables
