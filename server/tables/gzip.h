#pragma once

#include <functional>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"

namespace ishap::tables {

// No table, no JSON and no Protobuf message starts like this.
inline bool IsGzip(std::string_view bytes) { return bytes.starts_with("\x1f\x8b"); }

// Decompresses, and fails with `too_large` beyond `limit` bytes. If `reserve` is given, it is
// called with the total memory needed before each step, and may refuse.
absl::StatusOr<std::string> Gunzip(std::string_view packed, int64_t limit,
                                   const absl::Status& too_large,
                                   const std::function<absl::Status(int64_t)>& reserve = nullptr);

}  // namespace ishap::tables
