#pragma once

#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "server/service/admission/call.h"

namespace ishap::service {

// No JSON and no Protobuf message starts like this.
inline bool IsGzip(std::string_view bytes) { return bytes.starts_with("\x1f\x8b"); }

// Unpacks to at most `limit` bytes, and reserves their memory as they come.
absl::StatusOr<std::string> Gunzip(std::string_view packed, int64_t limit,
                                   const Call::Reserve& reserve);

absl::Status RequestTooLarge(int64_t limit);

}  // namespace ishap::service
