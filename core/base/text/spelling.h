#pragma once

#include <cstdint>
#include <optional>
#include <string_view>
#include <variant>

namespace ishap::text {

// "", "NA", "N/A", "NaN", "null", "None", "?" and the like, in any case.
bool SpellsMissing(std::string_view text);

// "#DIV/0!", "#VALUE!" and the like, in the commonest languages.
bool IsSpreadsheetError(std::string_view text);

// true/false, yes/no, t/f, y/n, on/off and spreadsheets' translations, in any case.
std::optional<bool> ParseBoolean(std::string_view text);

using Number = std::variant<int64_t, double>;

// Parses a number whose decimal mark is `decimal`, which is '.' or ','. If `grouped` is set, the
// other mark, a space or an apostrophe may separate the thousands. Integers that fit 64 bits stay
// exact.
std::optional<Number> ParseNumber(std::string_view text, char decimal = '.', bool grouped = false);

// Whether the text has digits that a number would lose: a leading zero as in "01234", or too many
// digits for 64 bits.
bool LooksLikeCode(std::string_view text);

// A number with a currency or a percent sign, such as "$1,169.50", "12 %" or "EUR 3,50".
bool LooksLikeAmount(std::string_view text);

}  // namespace ishap::text
