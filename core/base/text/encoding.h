#pragma once

#include <string>

#include "absl/status/statusor.h"

namespace ishap::text {

struct Decoded {
  std::string utf8;
  bool guessed = false;  // not Unicode, so taken for Windows-1252
};

// Decodes by byte-order mark, else as `encoding` (an iconv name) if given, else as UTF-16 if it
// looks so, else as UTF-8 if it is valid, else as Windows-1252.
// `advice` ends the error for text in another encoding.
absl::StatusOr<Decoded> Decode(std::string bytes, const std::string& encoding,
                               const char* advice = "");

}  // namespace ishap::text
