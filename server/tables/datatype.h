#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/status/statusor.h"
#include "core/table.h"
#include "server/tables/columns.h"

// The types of tensors, and how values become their cells.
namespace ishap::tables {

enum class Datatype : uint8_t {
  kBool,
  kInt8,
  kInt16,
  kInt32,
  kInt64,
  kUint8,
  kUint16,
  kUint32,
  kUint64,
  kFp16,
  kBf16,
  kFp32,
  kFp64,
  kBytes,
};

struct DatatypeInfo {
  Datatype type;
  const char* name;     // in the Open Inference Protocol
  int tensorflow_code;  // TensorFlow's DataType
  int size;             // bytes; for BYTES, those of the length prefix
  core::CellKind kind;
  Value (*read)(const char* raw);  // one little-endian cell; null for BYTES
};

const DatatypeInfo& Info(Datatype type);
std::optional<Datatype> DatatypeNamed(std::string_view name);
std::optional<Datatype> DatatypeOfTensorFlow(int code);

// The texts of one request; a BYTES cell is an index into it.
class Dictionary {
 public:
  core::Cell Intern(std::string_view text);
  // The cell of a missing text. It is sent as null in JSON, and as "" in tensors, which have no
  // missing values.
  core::Cell InternMissing();
  core::Cell Copy(core::Cell cell, const Dictionary& from) {
    return from.IsMissing(cell) ? InternMissing() : Intern(from[cell]);
  }
  bool IsMissing(core::Cell cell) const { return cell == missing_; }
  const std::string& operator[](core::Cell cell) const { return texts_[cell]; }

 private:
  std::vector<std::string> texts_;
  std::optional<core::Cell> missing_;
  absl::flat_hash_map<std::string, core::Cell> cells_;
};

// The value as a tensor of `type` will hold it: floats are rounded to its precision, and all NaNs
// are one. Fails where that would change the value in any other way.
absl::StatusOr<core::Cell> ToCell(const Value& value, Datatype type, Dictionary& texts);

// The same for a floating-point `type`, without the check for overflow.
core::Cell RealCell(double value, Datatype type);

// A cell's bits on the wire, in the low Info(type).size bytes. Not for BYTES.
uint64_t WireBits(core::Cell cell, Datatype type);
double NumberFromWireBits(uint64_t bits, Datatype type);

}  // namespace ishap::tables
