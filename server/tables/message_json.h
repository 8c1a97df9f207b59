#pragma once

#include <string>

#include "server/library_versions.h"

namespace ishap::tables {

// One line of proto3 JSON, with the proto's field names and with zero values written out.
inline std::string ToJson(const google::protobuf::Message& message) {
  google::protobuf::util::JsonPrintOptions options;
  PrintZeros(options);
  options.preserve_proto_field_names = true;
  std::string json;
  // It fails only for types that it does not know.
  (void)google::protobuf::util::MessageToJsonString(message, &json, options);
  return json;
}

}  // namespace ishap::tables
