#pragma once

#include <span>
#include <string>

#include "server/tables/datatype.h"

// Reading and building columns of tensors.
namespace ishap::tables {

inline constexpr int kMostAxes = 8;

// Checks all that the other functions rely on.
absl::Status ValidateTensors(const v1::TensorValues& tensors);

// The product of the sizes, or 0 if one is below 1 or the product is beyond INT32_MAX.
int CellCount(const google::protobuf::RepeatedField<int32_t>& shape);
// The cells of one row, which is 1 for an ordinary column.
int CellsPerRow(const v1::Column& column);
int RowCount(const v1::TensorValues& tensors);
// With the default filled in.
std::string DatatypeOf(const v1::TensorValues& tensors);

// The cells of all rows, one after the other.
class CellReader {
 public:
  explicit CellReader(const v1::TensorValues& tensors);
  Value operator[](size_t cell) const;

 private:
  const v1::TensorValues& tensors_;
  const DatatypeInfo* raw_type_ = nullptr;
};

void CopyRows(const v1::TensorValues& from, std::span<const int> rows, v1::TensorValues& to);

// Such as "[24, 3]".
template <typename Sizes>
std::string SpellShape(const Sizes& shape) {
  std::string text = "[";
  for (const auto size : shape) text += (text.size() > 1 ? ", " : "") + std::to_string(size);
  return text + "]";
}

}  // namespace ishap::tables
