#include "server/model/protocol/tensors.h"

#include <cstring>

#include "server/errors.h"

namespace ishap::model {
namespace {

static_assert(std::endian::native == std::endian::little, "raw tensors are copied as they are");

template <typename Word, typename Convert>
std::string Pack(const InputPlan& input, Rows rows, Convert convert) {
  std::string raw(rows.size() * input.columns.size() * sizeof(Word), '\0');
  char* out = raw.data();
  const auto put = [convert](char* to, core::Cell cell) {
    const auto word = static_cast<Word>(convert(cell));
    std::memcpy(to, &word, sizeof word);
  };
  const std::span<const int> columns = input.columns;
  // The usual matrix takes its columns as they stand, in a loop that the compiler can vectorise.
  const bool in_order =
      std::ranges::adjacent_find(columns, [](int a, int b) { return b != a + 1; }) == columns.end();
  for (const core::Cell* row : rows) {
    if (in_order && !columns.empty()) {
      const core::Cell* first = row + columns[0];
#pragma omp simd
      for (size_t k = 0; k < columns.size(); ++k) put(out + k * sizeof(Word), first[k]);
    } else {
      for (size_t k = 0; k < columns.size(); ++k) put(out + k * sizeof(Word), row[columns[k]]);
    }
    out += columns.size() * sizeof(Word);
  }
  return raw;
}

}  // namespace

std::vector<int64_t> ShapeOf(const CallPlan& plan, const InputPlan& input, size_t rows) {
  std::vector<int64_t> shape = input.row_shape;
  if (plan.batched) shape.insert(shape.begin(), static_cast<int64_t>(rows));
  return shape;
}

std::string RawContents(const InputPlan& input, Rows rows, const Dictionary& texts) {
  if (input.type == Datatype::kBytes) {
    std::string raw;
    ForEachCell(input, rows, [&](core::Cell cell) {
      const auto length =
          std::bit_cast<std::array<char, 4>>(static_cast<uint32_t>(texts[cell].size()));
      raw.append(length.begin(), length.end()).append(texts[cell]);
    });
    return raw;
  }
  if (input.type == Datatype::kFp32) {
    return Pack<float>(input, rows, [](core::Cell cell) { return std::bit_cast<double>(cell); });
  }
  const auto bits = [&](core::Cell cell) { return WireBits(cell, input.type); };
  switch (Info(input.type).size) {
    case 1:
      return Pack<uint8_t>(input, rows, bits);
    case 2:
      return Pack<uint16_t>(input, rows, bits);
    case 4:
      return Pack<uint32_t>(input, rows, bits);
    default:
      return Pack<uint64_t>(input, rows, std::identity());
  }
}

std::vector<double> RawNumbers(const std::string& raw, Datatype type) {
  const size_t size = Info(type).size;
  std::vector<double> numbers(raw.size() % size == 0 ? raw.size() / size : 0);
  const auto read = Info(type).read;
  for (size_t k = 0; k < numbers.size(); ++k) numbers[k] = tables::NumberOf(read(&raw[k * size]));
  return numbers;
}

std::vector<std::string> RawTexts(std::string_view raw) {
  std::vector<std::string> texts;
  for (uint32_t length = 0; raw.size() >= sizeof length; raw.remove_prefix(length)) {
    std::memcpy(&length, raw.data(), sizeof length);
    raw.remove_prefix(sizeof length);
    if (length > raw.size()) return {};
    texts.emplace_back(raw.substr(0, length));
  }
  return texts;
}

absl::Status GarbledReply() {
  return Error(
      reason::kModelOutputInvalid,
      "the model's reply is not a message of its protocol; check the port and the protocol");
}

}  // namespace ishap::model
