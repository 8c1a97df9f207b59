#pragma once

#include <span>
#include <string>
#include <vector>

#include "server/model/protocol/protocol.h"

// What the protocols' encoders and decoders have in common.
namespace ishap::model {

using Rows = std::span<const core::Cell* const>;

std::vector<int64_t> ShapeOf(const CallPlan& plan, const InputPlan& input, size_t rows);

template <typename Visit>
void ForEachCell(const InputPlan& input, Rows rows, Visit visit) {
  for (const core::Cell* row : rows) {
    for (const int column : input.columns) visit(row[column]);
  }
}

// Row-major and little-endian, each text behind its 4-byte length.
std::string RawContents(const InputPlan& input, Rows rows, const Dictionary& texts);

// Fills the repeated field that both protocols' messages have for the input's type. Not for
// 16-bit floats.
template <typename Message>
void FillTyped(const InputPlan& input, Rows rows, const Dictionary& texts, Message& message) {
  ForEachCell(input, rows, [&](core::Cell cell) {
    switch (input.type) {
      case Datatype::kBytes:
        return message.add_texts(texts[cell]);
      case Datatype::kBool:
        return message.add_booleans(cell != 0);
      case Datatype::kFp64:
        return message.add_doubles(std::bit_cast<double>(cell));
      case Datatype::kFp32:
        return message.add_floats(static_cast<float>(std::bit_cast<double>(cell)));
      case Datatype::kInt64:
        return message.add_longs(static_cast<int64_t>(cell));
      case Datatype::kUint64:
        return message.add_unsigned_longs(cell);
      case Datatype::kUint32:
        return message.add_unsigned_ints(static_cast<uint32_t>(cell));
      default:
        return message.add_ints(static_cast<int32_t>(cell));
    }
  });
}

// The numbers in whichever of those fields is filled.
template <typename Message>
std::vector<double> TypedNumbers(const Message& message) {
  std::vector<double> numbers;
  const auto append = [&](const auto&... fields) {
    (numbers.insert(numbers.end(), fields.begin(), fields.end()), ...);
  };
  append(message.booleans(), message.ints(), message.longs(), message.unsigned_ints(),
         message.unsigned_longs(), message.floats(), message.doubles());
  return numbers;
}

std::vector<double> RawNumbers(const std::string& raw, Datatype type);

// Empty if a length runs past the end.
std::vector<std::string> RawTexts(std::string_view raw);

absl::Status GarbledReply();

}  // namespace ishap::model
