#include "server/tables/datatype.h"

#include <Eigen/Core>
#include <array>
#include <bit>
#include <charconv>
#include <cmath>
#include <cstring>

#include "core/base/text/display.h"
#include "core/base/text/spelling.h"
#include "core/base/text/unicode.h"
#include "core/model.h"
#include "server/errors.h"

namespace ishap::tables {
namespace {

using core::Cell;
using core::CellKind;
using enum Datatype;

template <typename Stored>
Value ReadCell(const char* raw) {
  std::array<char, sizeof(Stored)> bytes{};
  std::memcpy(bytes.data(), raw, sizeof(Stored));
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

template <typename Stored>
constexpr DatatypeInfo StoredAs(Datatype type, const char* name, int tensorflow_code) {
  const CellKind kind = std::is_integral_v<Stored> ? CellKind::kInteger : CellKind::kReal;
  return {type, name, tensorflow_code, sizeof(Stored), kind, ReadCell<Stored>};
}

constexpr std::array kTypes{
    StoredAs<bool>(kBool, "BOOL", 10),
    StoredAs<int8_t>(kInt8, "INT8", 6),
    StoredAs<int16_t>(kInt16, "INT16", 5),
    StoredAs<int32_t>(kInt32, "INT32", 3),
    StoredAs<int64_t>(kInt64, "INT64", 9),
    StoredAs<uint8_t>(kUint8, "UINT8", 4),
    StoredAs<uint16_t>(kUint16, "UINT16", 17),
    StoredAs<uint32_t>(kUint32, "UINT32", 22),
    StoredAs<uint64_t>(kUint64, "UINT64", 23),
    StoredAs<Eigen::half>(kFp16, "FP16", 19),
    StoredAs<Eigen::bfloat16>(kBf16, "BF16", 14),
    StoredAs<float>(kFp32, "FP32", 1),
    StoredAs<double>(kFp64, "FP64", 2),
    DatatypeInfo{kBytes, "BYTES", 7, 4, CellKind::kCategory, nullptr},
};

template <typename Predicate>
std::optional<Datatype> FindType(Predicate matches) {
  const auto info = std::ranges::find_if(kTypes, matches);
  return info == kTypes.end() ? std::nullopt : std::optional(info->type);
}

absl::Status Misfit(const std::string& value, Datatype type, const char* why) {
  return Error(reason::kValueDoesNotFit, value, " does not fit the model's type ", Info(type).name,
               ": ", why);
}

bool IsUnsigned(Datatype type) { return type == kBool || (type >= kUint8 && type <= kUint64); }

absl::StatusOr<Cell> FromReal(double value, Datatype type) {
  const Cell cell = RealCell(value, type);
  if (std::isinf(value) || !std::isinf(std::bit_cast<double>(cell))) return cell;
  return Misfit(text::FormatNumber(value), type, "it is too large");
}

absl::StatusOr<Cell> FromInteger(int64_t value, Datatype type) {
  if (Info(type).kind == CellKind::kReal) return FromReal(static_cast<double>(value), type);
  const int bits = type == kBool ? 1 : 8 * Info(type).size - int{!IsUnsigned(type)};
  const int64_t beyond = value >> std::min(bits, 63);
  if (beyond == 0 || (beyond == -1 && !IsUnsigned(type))) return std::bit_cast<Cell>(value);
  return Misfit(std::to_string(value), type, "it is out of range");
}

absl::StatusOr<Cell> FromLarge(uint64_t value, Datatype type) {
  if (Info(type).kind == CellKind::kReal) return FromReal(static_cast<double>(value), type);
  if (type == kUint64) return value;
  return Misfit(std::to_string(value), type, "it is out of range");
}

absl::StatusOr<Cell> FromDouble(double value, Datatype type) {
  if (Info(type).kind == CellKind::kReal) return FromReal(value, type);
  if (value != std::trunc(value))
    return Misfit(text::FormatNumber(value), type, "it is not a whole number");
  if (std::abs(value) > 0x1p53) {
    return Misfit(text::FormatNumber(value), type,
                  "a float that large has lost digits; send it as an integer");
  }
  return FromInteger(static_cast<int64_t>(value), type);
}

absl::StatusOr<Cell> FromMissing(Datatype type) {
  if (Info(type).kind == CellKind::kReal) return RealCell(std::nan(""), type);
  return Misfit("a missing value", type, "only floats and text can be missing; fill it in");
}

absl::StatusOr<Cell> FromText(std::string_view text, Datatype type) {
  text = text::Trim(text);
  if (text::SpellsMissing(text)) return FromMissing(type);
  if (const auto boolean = text::ParseBoolean(text)) return FromInteger(int64_t{*boolean}, type);
  if (uint64_t large = 0; type == kUint64) {
    const auto [end, error] = std::from_chars(text.begin(), text.end(), large);
    if (error == std::errc() && end == text.end()) return large;
  }
  const auto number = text::ParseNumber(text);
  if (!number)
    return Misfit(text::Quote(text), type, "it is not a number; encode it as the model expects");
  if (const auto* integer = std::get_if<int64_t>(&*number)) return FromInteger(*integer, type);
  return FromDouble(std::get<double>(*number), type);
}

absl::StatusOr<Cell> ToText(const Value& value, Dictionary& texts) {
  if (const auto* text = std::get_if<std::string_view>(&value)) return texts.Intern(*text);
  if (const auto* number = std::get_if<double>(&value)) {
    return Misfit(text::FormatNumber(*number), kBytes,
                  "a fraction has many spellings; send the column as text (--text COLUMN)");
  }
  return std::holds_alternative<std::monostate>(value) ? texts.InternMissing()
                                                       : texts.Intern(Spell(value));
}

}  // namespace

const DatatypeInfo& Info(Datatype type) { return kTypes[static_cast<size_t>(type)]; }

std::optional<Datatype> DatatypeNamed(std::string_view name) {
  return FindType([&](const DatatypeInfo& info) { return name == info.name; });
}

std::optional<Datatype> DatatypeOfTensorFlow(int code) {
  return FindType([&](const DatatypeInfo& info) { return code == info.tensorflow_code; });
}

Cell Dictionary::InternMissing() {
  if (!missing_) {
    missing_ = texts_.size();
    texts_.emplace_back();
  }
  return *missing_;
}

Cell Dictionary::Intern(std::string_view text) {
  const auto [entry, added] = cells_.try_emplace(std::string(text), texts_.size());
  if (added) texts_.emplace_back(text);
  return entry->second;
}

absl::StatusOr<Cell> ToCell(const Value& value, Datatype type, Dictionary& texts) {
  if (type == kBytes) return ToText(value, texts);
  if (const auto* number = std::get_if<double>(&value)) return FromDouble(*number, type);
  if (const auto* integer = std::get_if<int64_t>(&value)) return FromInteger(*integer, type);
  if (const auto* large = std::get_if<uint64_t>(&value)) return FromLarge(*large, type);
  if (const auto* boolean = std::get_if<bool>(&value)) return FromInteger(int64_t{*boolean}, type);
  if (const auto* text = std::get_if<std::string_view>(&value)) return FromText(*text, type);
  return FromMissing(type);
}

Cell RealCell(double value, Datatype type) {
  if (std::isnan(value)) return std::bit_cast<Cell>(std::numeric_limits<double>::quiet_NaN());
  if (type == kFp32) return std::bit_cast<Cell>(double{static_cast<float>(value)});
  const Cell cell = std::bit_cast<Cell>(value);
  return type == kFp64 ? cell : std::bit_cast<Cell>(NumberFromWireBits(WireBits(cell, type), type));
}

uint64_t WireBits(Cell cell, Datatype type) {
  if (type != kFp32 && type != kFp16 && type != kBf16) return cell;
  const auto single = static_cast<float>(std::bit_cast<double>(cell));
  if (type == kFp32) return std::bit_cast<uint32_t>(single);
  return type == kFp16 ? Eigen::numext::bit_cast<uint16_t>(Eigen::half(single))
                       : Eigen::numext::bit_cast<uint16_t>(Eigen::bfloat16(single));
}

double NumberFromWireBits(uint64_t bits, Datatype type) {
  return NumberOf(Info(type).read(reinterpret_cast<const char*>(&bits)));
}

}  // namespace ishap::tables
