#include "server/tables/tensors.h"

#include <cmath>

#include "core/base/text/display.h"
#include "server/errors.h"

namespace ishap::tables {
namespace {

// Null for texts, and for a name that is unknown.
const DatatypeInfo* RawTypeOf(const v1::TensorValues& tensors) {
  const Datatype type = DatatypeNamed(DatatypeOf(tensors)).value_or(Datatype::kBytes);
  return type == Datatype::kBytes ? nullptr : &Info(type);
}

size_t AllCells(const v1::TensorValues& tensors) {
  const DatatypeInfo* type = RawTypeOf(tensors);
  return type == nullptr ? tensors.texts_size()
                         : tensors.numbers_size() + tensors.raw().size() / type->size;
}

}  // namespace

std::string DatatypeOf(const v1::TensorValues& tensors) {
  return !tensors.datatype().empty() ? tensors.datatype()
         : tensors.texts().empty()   ? "FP64"
                                     : "BYTES";
}

int CellCount(const google::protobuf::RepeatedField<int32_t>& shape) {
  int64_t cells = 1;
  for (const int size : shape) {
    if (size < 1 || (cells *= size) > INT32_MAX) return 0;
  }
  return static_cast<int>(cells);
}

int CellsPerRow(const v1::Column& column) { return CellCount(column.tensors().shape()); }

int RowCount(const v1::TensorValues& tensors) {
  const size_t cells = CellCount(tensors.shape());
  return cells == 0 ? 0 : static_cast<int>(std::min<size_t>(AllCells(tensors) / cells, INT32_MAX));
}

absl::Status ValidateTensors(const v1::TensorValues& tensors) {
  const auto invalid = [](const auto&... words) { return Error(reason::kInvalidTable, words...); };
  if (tensors.shape_size() > kMostAxes || CellCount(tensors.shape()) == 0)
    return invalid("its shape must have at most ", kMostAxes,
                   " axes, none of them empty, and fewer than 2^31 cells");
  const DatatypeInfo* type = RawTypeOf(tensors);
  if (type == nullptr && DatatypeOf(tensors) != "BYTES")
    return invalid("the datatype ", text::Quote(tensors.datatype()),
                   " is unknown; use one such as FP32, UINT8 or BYTES");
  const int kinds =
      int{!tensors.raw().empty()} + int{!tensors.numbers().empty()} + int{!tensors.texts().empty()};
  if (kinds > 1 || (kinds == 1 && (type == nullptr) == tensors.texts().empty()))
    return invalid("its cells must be all in texts for BYTES, and else all in raw or in numbers");
  if (AllCells(tensors) % CellCount(tensors.shape()) == 0 &&
      (type == nullptr || tensors.raw().size() % type->size == 0))
    return absl::OkStatus();
  return invalid("its ", AllCells(tensors), " cells of ", DatatypeOf(tensors),
                 " do not fill whole rows of the shape ", SpellShape(tensors.shape()));
}

CellReader::CellReader(const v1::TensorValues& tensors) : tensors_(tensors) {
  if (!tensors.raw().empty()) raw_type_ = RawTypeOf(tensors);
}

Value CellReader::operator[](size_t cell) const {
  if (raw_type_ != nullptr) return raw_type_->read(&tensors_.raw()[cell * raw_type_->size]);
  if (tensors_.numbers().empty()) return std::string_view(tensors_.texts(static_cast<int>(cell)));
  const double number = tensors_.numbers(static_cast<int>(cell));
  return std::isnan(number) ? Value() : Value(number);
}

void CopyRows(const v1::TensorValues& from, std::span<const int> rows, v1::TensorValues& to) {
  *to.mutable_shape() = from.shape();
  to.set_datatype(DatatypeOf(from));
  const int64_t cells = CellCount(from.shape());
  const size_t bytes = from.raw().size() / std::max(1, RowCount(from));
  for (const int row : rows) {
    to.mutable_raw()->append(from.raw(), row * bytes, bytes);
    const auto copy = [&](const auto& source, auto* target) {
      if (!source.empty())
        target->Add(source.begin() + row * cells, source.begin() + (row + 1) * cells);
    };
    copy(from.numbers(), to.mutable_numbers());
    copy(from.texts(), to.mutable_texts());
  }
}

}  // namespace ishap::tables
