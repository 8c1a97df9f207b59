#pragma once

#include <cstdint>
#include <string>
#include <string_view>

namespace ishap::text {

// The length of the first character, or a negative number if it is not valid.
ptrdiff_t FirstCharacter(std::string_view text, int32_t& code);

bool IsValidUtf8(std::string_view text);

// Without white space around it, no-break spaces included.
std::string_view Trim(std::string_view text);

// The form in which names are compared when they are not equal: trimmed, composed and case-folded.
std::string CaseFold(std::string_view name);

}  // namespace ishap::text
