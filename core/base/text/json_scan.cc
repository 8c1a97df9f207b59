#include "core/base/text/json_scan.h"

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

}  // namespace ishap::text
