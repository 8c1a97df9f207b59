#pragma once

#include <string>

#include "absl/status/statusor.h"

namespace ishap::text {

struct Decoded {
  std::string utf8;
  bool guessed = false;  // The bytes were not Unicode, and were read as Windows-1252.
};

// Uses the first of these that applies: a byte-order mark; `encoding`, which is an iconv name;
// UTF-16 if the bytes look like it; UTF-8 if they are valid; and Windows-1252. `advice` is appended
// to the error for text in another encoding.
absl::StatusOr<Decoded> Decode(std::string bytes, const std::string& encoding,
                               const char* advice = "");

}  // namespace ishap::text
