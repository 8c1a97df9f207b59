#include "core/base/text/json_scan.h"

#include <algorithm>
#include <array>

namespace ishap::text {

size_t EndOfJsonValue(std::string_view text) {
  int depth = 0;
  bool quoted = false;
  for (size_t k = 0; k < text.size(); ++k) {
    const char c = text[k];
    if (quoted) {
      if (c == '\\') ++k;
      quoted = c != '"';
      if (!quoted && depth == 0) return k + 1;
    } else if (c == '"') {
      quoted = true;
    } else if (c == '{' || c == '[') {
      ++depth;
    } else if (c == '}' || c == ']' || c == ',') {
      if (depth == 0) return k;
      if (c != ',' && --depth == 0) return k + 1;
    }
  }
  return std::string_view::npos;
}

StandardJson WithoutNonFinite(std::string_view text, std::string_view infinity,
                              std::string_view negative_infinity) {
  const std::array<std::pair<std::string_view, std::string_view>, 3> spellings{
      {{"NaN", "null"}, {"Infinity", infinity}, {"-Infinity", negative_infinity}}};
  StandardJson standard;
  size_t copied = 0;
  int depth = 0;
  for (size_t k = 0; k < text.size(); ++k) {
    const char c = text[k];
    if (c == '"') k += std::min(text.size(), EndOfJsonValue(text.substr(k))) - 1;
    depth += static_cast<int>(c == '[' || c == '{') - static_cast<int>(c == ']' || c == '}');
    standard.depth = std::max(standard.depth, depth);
    if (c != 'N' && c != 'I' && c != '-') continue;
    for (const auto& [word, replacement] : spellings) {
      if (!text.substr(k).starts_with(word)) continue;
      standard.text.append(text.substr(copied, k - copied)).append(replacement);
      copied = k + word.size();
      k = copied - 1;
      break;
    }
  }
  standard.text.append(text.substr(copied));
  return standard;
}

}  // namespace ishap::text
