#pragma once

#include <functional>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"

namespace ishap::tables {

// No table, no JSON and no Protobuf message starts like this.
inline bool IsGzip(std::string_view bytes) { return bytes.starts_with("\x1f\x8b"); }

// Fails with `too_large` beyond `limit` bytes. `reserve`, if given, is asked for all the memory
// that the next step takes, and may refuse.
absl::StatusOr<std::string> Gunzip(std::string_view packed, int64_t limit,
                                   const absl::Status& too_large,
                                   const std::function<absl::Status(int64_t)>& reserve = nullptr);

}  // namespace ishap::tables
