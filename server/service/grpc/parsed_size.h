#pragma once

#include <google/protobuf/descriptor.h>
#include <google/protobuf/io/zero_copy_stream.h>

#include <cstdint>
#include <optional>

namespace ishap::service {

// An upper estimate of the memory that a serialised message takes once parsed, which can be fifty
// times its size on the wire. None if it is malformed.
std::optional<int64_t> ParsedSize(google::protobuf::io::ZeroCopyInputStream& wire,
                                  const google::protobuf::Descriptor& type);

}  // namespace ishap::service
