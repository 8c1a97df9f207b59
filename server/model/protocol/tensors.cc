#include "server/model/protocol/tensors.h"

#include <cstring>

#include "absl/strings/str_join.h"
#include "core/base/text/display.h"
#include "core/base/text/unicode.h"
#include "server/errors.h"

namespace ishap::model {
namespace {

static_assert(std::endian::native == std::endian::little, "raw tensors are copied as they are");

template <typename Word, typename Convert>
std::string Pack(const InputPlan& input, Rows rows, Convert convert) {
  std::string raw(rows.size() * input.columns.size() * sizeof(Word), '\0');
  char* out = raw.data();
  ForEachCell(input, rows, [&](core::Cell cell) {
    const auto word = static_cast<Word>(convert(cell));
    std::memcpy(out, &word, sizeof word);
    out += sizeof word;
  });
  return raw;
}

int Merit(const TensorSpec& output) {
  if (!output.type || output.type == Datatype::kBytes) return 0;
  if (Info(*output.type).kind != core::CellKind::kReal) return 1;
  return text::CaseFold(output.name).find("prob") == std::string::npos ? 2 : 3;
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

absl::StatusOr<size_t> ChooseOutput(std::span<const TensorSpec> outputs, const CallPlan& plan) {
  if (outputs.empty())
    return Error(reason::kModelOutputInvalid, "the model answered without any output tensor");
  const auto named = std::ranges::find(outputs, plan.output, &TensorSpec::name);
  if (!plan.output.empty() && named != outputs.end()) return named - outputs.begin();
  if (!plan.output_required) return std::ranges::max_element(outputs, {}, Merit) - outputs.begin();
  std::vector<std::string> names;
  for (const TensorSpec& output : outputs) names.push_back(output.name);
  return Error(reason::kInvalidOption, "the model has no output ", text::Quote(plan.output),
               "; it has ", text::QuoteAll(names));
}

absl::StatusOr<size_t> CheckOutput(const TensorSpec& output, const CallPlan& plan, int rows) {
  if (Merit(output) == 0) {
    return Error(reason::kModelOutputInvalid, "the model's output ", text::Quote(output.name),
                 output.type ? " is text, such as labels" : " has an unknown datatype",
                 ", and only numbers can be explained; choose another output, or have the model "
                 "serve probabilities");
  }
  size_t count = 1;
  for (const int64_t size : output.shape) {
    // No reply holds more numbers than bytes, and the cap keeps the product from overflowing.
    count = size < 1 ? 0 : std::min(count * std::min<size_t>(size, kMaxReplyBytes), kMaxReplyBytes);
  }
  const bool has_rows =
      !plan.batched || (output.shape.empty() ? rows == 1 : output.shape[0] == rows);
  if (has_rows && count > 0 && count < kMaxReplyBytes) return count;
  return Error(reason::kModelOutputInvalid, "the model's output ", text::Quote(output.name),
               " has the shape [", text::Printable(absl::StrJoin(output.shape, ", ")), "] for ",
               rows, " rows; it must be [rows] or [rows, classes]");
}

std::vector<double> RawNumbers(const std::string& raw, Datatype type) {
  const size_t size = Info(type).size;
  std::vector<double> numbers(raw.size() % size == 0 ? raw.size() / size : 0);
  for (size_t k = 0; k < numbers.size(); ++k) {
    uint64_t bits = 0;
    std::memcpy(&bits, &raw[k * size], size);
    numbers[k] = NumberFromWireBits(bits, type);
  }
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

std::vector<std::string> SpellLabels(std::span<const double> labels, Datatype type) {
  std::vector<std::string> texts;
  for (const double label : labels)
    texts.push_back(type != Datatype::kBool ? text::FormatNumber(label)
                    : label != 0            ? "true"
                                            : "false");
  return texts;
}

absl::StatusOr<Reply> MakeReply(const TensorSpec& output, std::vector<double> numbers, size_t count,
                                int rows) {
  if (numbers.size() != count) {
    return Error(reason::kModelOutputInvalid, "the model's output ", text::Quote(output.name),
                 " holds ", numbers.size(), " numbers, but its shape needs ", count,
                 "; the model server is at fault");
  }
  const Datatype type = output.type.value_or(Datatype::kFp64);
  return Reply{{std::move(numbers), static_cast<int>(count) / rows, 1},
               text::Printable(output.name),
               type,
               ""};
}

absl::Status GarbledReply() {
  return Error(
      reason::kModelOutputInvalid,
      "the model's reply is not a message of its protocol; check the port and the protocol");
}

}  // namespace ishap::model
