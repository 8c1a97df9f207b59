#include "server/tables/tensors.h"

#include <Eigen/Core>
#include <array>
#include <cmath>
#include <cstring>

#include "core/base/text/display.h"
#include "server/errors.h"

namespace ishap::tables {
namespace {

template <typename Stored>
Value ReadCell(const char* raw, size_t cell) {
  std::array<char, sizeof(Stored)> bytes{};
  std::memcpy(bytes.data(), raw + cell * sizeof(Stored), sizeof(Stored));
  if constexpr (std::is_same_v<Stored, bool>) {
    return bytes[0] != 0;
  } else if constexpr (std::is_integral_v<Stored>) {
    const auto whole = std::bit_cast<Stored>(bytes);
    return std::in_range<int64_t>(whole) ? Value(static_cast<int64_t>(whole))
                                         : Value(static_cast<uint64_t>(whole));
  } else {
    const auto number = static_cast<double>(std::bit_cast<Stored>(bytes));
    return std::isnan(number) ? Value() : Value(number);
  }
}

struct RawType {
  std::string_view name;
  size_t size;
  Value (*read)(const char* raw, size_t cell);
};

template <typename Stored>
constexpr RawType TypeNamed(std::string_view name) {
  return {name, sizeof(Stored), ReadCell<Stored>};
}

const RawType* RawTypeOf(const v1::TensorValues& tensors) {
  static constexpr std::array kRawTypes{
      TypeNamed<double>("FP64"),      TypeNamed<float>("FP32"),
      TypeNamed<Eigen::half>("FP16"), TypeNamed<Eigen::bfloat16>("BF16"),
      TypeNamed<bool>("BOOL"),        TypeNamed<int8_t>("INT8"),
      TypeNamed<int16_t>("INT16"),    TypeNamed<int32_t>("INT32"),
      TypeNamed<int64_t>("INT64"),    TypeNamed<uint8_t>("UINT8"),
      TypeNamed<uint16_t>("UINT16"),  TypeNamed<uint32_t>("UINT32"),
      TypeNamed<uint64_t>("UINT64")};
  const auto* type = std::ranges::find(kRawTypes, DatatypeOf(tensors), &RawType::name);
  return type == kRawTypes.end() ? nullptr : type;
}

size_t AllCells(const v1::TensorValues& tensors) {
  const RawType* type = RawTypeOf(tensors);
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
  const RawType* type = RawTypeOf(tensors);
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
  if (!tensors.raw().empty()) read_ = RawTypeOf(tensors)->read;
}

Value CellReader::operator[](size_t cell) const {
  if (read_ != nullptr) return read_(tensors_.raw().data(), cell);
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
