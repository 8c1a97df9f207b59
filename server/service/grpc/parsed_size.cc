#include "server/service/grpc/parsed_size.h"

#include <google/protobuf/io/coded_stream.h>

namespace ishap::service {
namespace {

using google::protobuf::Descriptor;
using google::protobuf::FieldDescriptor;
using google::protobuf::io::CodedInputStream;

enum WireType { kVarint = 0, kFixed64 = 1, kDelimited = 2, kFixed32 = 5 };

constexpr int64_t kMessageBytes = 192;
constexpr int64_t kStringBytes = 80;
constexpr int64_t kScalarBytes = 32;

// The memory of the next `length` bytes, which are text or a packed array; -1 if they are not
// there. An array grows by doubling, so it may take twice what it holds.
int64_t ReadContents(CodedInputStream& input, const FieldDescriptor* field, int length) {
  const bool packed = field != nullptr && field->is_packable();
  const auto type = packed ? field->cpp_type() : FieldDescriptor::CPPTYPE_STRING;
  if (type != FieldDescriptor::CPPTYPE_INT32 && type != FieldDescriptor::CPPTYPE_INT64) {
    return input.Skip(length) ? int64_t{length} * (packed ? 2 : 1) : -1;
  }
  int64_t count = 0;
  const auto limit = input.PushLimit(length);
  for (uint64_t value = 0; input.ReadVarint64(&value);) ++count;
  input.PopLimit(limit);
  return count * (type == FieldDescriptor::CPPTYPE_INT32 ? 8 : 16);
}

// NOLINTNEXTLINE(misc-no-recursion): the stream limits the depth, as it does for the parser.
bool AddFields(CodedInputStream& input, const Descriptor& type, int64_t& size) {
  while (const uint32_t tag = input.ReadTag()) {
    const uint32_t wire_type = tag & 7;
    uint64_t varint = 0;
    int length = 0;
    if (wire_type != kDelimited) {
      size += kScalarBytes;
      const bool fixed = wire_type == kFixed64 || wire_type == kFixed32;
      if (fixed ? input.Skip(wire_type == kFixed64 ? 8 : 4)
                : wire_type == kVarint && input.ReadVarint64(&varint))
        continue;
      return false;
    }
    if (!input.ReadVarintSizeAsInt(&length)) return false;
    const FieldDescriptor* field = type.FindFieldByNumber(static_cast<int>(tag >> 3));
    if (field != nullptr && field->message_type() != nullptr) {
      size += kMessageBytes;
      const auto limit = input.PushLimit(length);
      if (!input.IncrementRecursionDepth() || !AddFields(input, *field->message_type(), size))
        return false;
      input.DecrementRecursionDepth();
      input.PopLimit(limit);
      continue;
    }
    const int64_t contents = ReadContents(input, field, length);
    if (contents < 0) return false;
    size += kStringBytes + contents;
  }
  return input.ConsumedEntireMessage();
}

}  // namespace

std::optional<int64_t> ParsedSize(google::protobuf::io::ZeroCopyInputStream& wire,
                                  const Descriptor& type) {
  CodedInputStream input(&wire);
  int64_t size = kMessageBytes;
  return AddFields(input, type, size) ? std::optional(size) : std::nullopt;
}

}  // namespace ishap::service
