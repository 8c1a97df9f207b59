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
  // The empty text to tensors, which know no gaps, and null to JSON.
  core::Cell InternGap();
  core::Cell Copy(core::Cell cell, const Dictionary& from) {
    return from.IsGap(cell) ? InternGap() : Intern(from[cell]);
  }
  bool IsGap(core::Cell cell) const { return cell == gap_; }
  const std::string& operator[](core::Cell cell) const { return texts_[cell]; }

 private:
  std::vector<std::string> texts_;
  std::optional<core::Cell> gap_;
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
