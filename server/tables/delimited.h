#pragma once

#include <string_view>

#include "server/tables/reader.h"

namespace ishap::tables {

// CSV and its kin, in UTF-8. A column holds numbers if every cell is a number or missing, and
// otherwise keeps every cell as the text that it is.
absl::StatusOr<File> ParseDelimited(std::string_view text, const ReadOptions& options);

}  // namespace ishap::tables
