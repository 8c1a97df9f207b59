#pragma once

#include <span>
#include <string>
#include <string_view>

namespace ishap::text {

// Text from outside, made safe for a terminal, a log or a header: control characters and invalid
// bytes become escapes, and more than `most` characters are cut.
std::string Printable(std::string_view text, size_t most = 200);

// Returns the printable text in single quotes.
std::string Quote(std::string_view text);

// Lists the names as 'a', 'b', 'c', and stops after a dozen.
std::string QuoteAll(std::span<const std::string> names);

// The shortest text that reads back as the same number.
std::string FormatNumber(double value);

}  // namespace ishap::text
