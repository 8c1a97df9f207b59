#include "core/base/text/unicode.h"

#include <utf8proc.h>
#include <array>
#include <cstdlib>
#include <memory>

namespace ishap::text {

using namespace std::string_view_literals;

ptrdiff_t FirstCharacter(std::string_view text, int32_t& code) {
  return utf8proc_iterate(reinterpret_cast<const uint8_t*>(text.data()), std::ssize(text), &code);
}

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

std::string CaseFold(std::string_view name) {
  name = Trim(name);
  uint8_t* folded = nullptr;
  const auto options = static_cast<utf8proc_option_t>(UTF8PROC_STABLE | UTF8PROC_COMPOSE |
                                                      UTF8PROC_COMPAT | UTF8PROC_CASEFOLD);
  const auto length = utf8proc_map(reinterpret_cast<const uint8_t*>(name.data()), std::ssize(name),
                                   &folded, options);
  const std::unique_ptr<uint8_t, decltype(&std::free)> owner(folded, &std::free);
  return length < 0 ? std::string(name) : std::string(reinterpret_cast<char*>(folded), length);
}

}  // namespace ishap::text
