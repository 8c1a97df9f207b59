#include "server/tables/npy.h"

#include <unicode/utf8.h>

#include <array>
#include <cstring>

#include "absl/strings/numbers.h"
#include "absl/strings/str_split.h"
#include "core/base/text/display.h"
#include "core/base/text/unicode.h"
#include "server/errors.h"
#include "server/tables/file.h"
#include "server/tables/tensors.h"

namespace ishap::tables {
namespace {

constexpr std::string_view kNpyMagic = "\x93NUMPY";
constexpr uint32_t kLongestNpyText = 1 << 24;

struct NpyHeader {
  char order = '<';
  char kind = 'f';
  size_t cell_bytes = 0;
  bool is_fortran = false;
  google::protobuf::RepeatedField<int32_t> shape;
};

absl::Status DamagedNpy() {
  return Error(reason::kInvalidTable, "the header of this .npy file is damaged; save it again");
}

// The header is a Python dict with three known keys. This is what follows one of them.
std::string_view AfterKey(std::string_view header, const std::string& key) {
  const size_t colon = header.find(':', header.find(key));
  return colon == std::string_view::npos ? "" : text::Trim(header.substr(colon + 1));
}

absl::StatusOr<NpyHeader> ParseNpyHeader(std::string_view text) {
  const std::string_view type = AfterKey(text, "descr");
  const std::string_view shape = AfterKey(text, "shape");
  if (type.starts_with('['))
    return Error(reason::kInvalidTable,
                 "the array has named fields; save them as CSV, or each in a file of its own");
  const size_t end = type.find_first_of("'\"", 1);
  if (end == std::string_view::npos || end < 3 || !shape.starts_with('(')) return DamagedNpy();
  NpyHeader header{type[1], type[2], 0, AfterKey(text, "fortran_order").starts_with("True")};
  uint32_t size = 0;
  if (!absl::SimpleAtoi(std::string(type.substr(3, end - 3)), &size) || size == 0 ||
      size > kLongestNpyText ||
      std::string_view("biufUS").find(header.kind) == std::string_view::npos) {
    return Error(reason::kInvalidTable, "the array's type ", text::Quote(type.substr(1, end - 1)),
                 " cannot be read; convert it to numbers or text with astype()");
  }
  header.cell_bytes = size_t{size} * (header.kind == 'U' ? 4 : 1);
  const std::string sizes(shape.substr(1, shape.find(')') - 1));
  for (const auto axis : absl::StrSplit(sizes, absl::ByAnyChar(",L"), absl::SkipWhitespace())) {
    if (!absl::SimpleAtoi(axis, header.shape.Add())) return DamagedNpy();
  }
  if (header.shape.size() > kMostAxes || CellCount(header.shape) == 0)
    return Error(reason::kInvalidTable, "the array of shape ",
                 text::Printable(SpellShape(header.shape)), " is empty or too large");
  return header;
}

// With the last axis running fastest, and little-endian.
std::string InUsualOrder(std::string_view data, const NpyHeader& header) {
  std::string raw(data);
  const size_t cells = data.size() / header.cell_bytes;
  for (size_t stored = 0; header.is_fortran && stored < cells; ++stored) {
    size_t place = 0;
    for (size_t rest = stored; const int size : header.shape)
      place = place * size + std::exchange(rest, rest / size) % size;
    std::memcpy(&raw[place * header.cell_bytes], &data[stored * header.cell_bytes],
                header.cell_bytes);
  }
  const size_t word = header.kind == 'U' ? 4 : header.kind == 'S' ? 1 : header.cell_bytes;
  for (size_t at = 0; header.order == '>' && at < raw.size(); at += word)
    std::reverse(&raw[at], &raw[at + word]);
  return raw;
}

// What is no character becomes a byte that UTF-8 does not have.
std::string FromUtf32(const std::string& raw) {
  std::string text;
  for (size_t at = 0; at < raw.size(); at += sizeof(uint32_t)) {
    uint32_t code = 0;
    std::memcpy(&code, &raw[at], sizeof code);
    std::array<uint8_t, 4> bytes{0xff};
    int length = 0;
    if (code <= 0x10ffff && !U_IS_SURROGATE(code)) U8_APPEND_UNSAFE(bytes, length, code);
    text.append(bytes.begin(), bytes.begin() + std::max(length, 1));
  }
  return text;
}

absl::Status AddNpyTexts(const std::string& raw, const NpyHeader& header, v1::TensorValues& array) {
  for (size_t at = 0; at < raw.size(); at += header.cell_bytes) {
    std::string cell = raw.substr(at, header.cell_bytes);
    if (header.kind == 'U') cell = FromUtf32(cell);
    cell.erase(cell.find_last_not_of('\0') + 1);
    if (!text::IsValidUtf8(cell))
      return Error(reason::kInvalidTable, "the array's text ", text::Quote(cell), " is not UTF-8");
    array.add_texts(std::move(cell));
  }
  return absl::OkStatus();
}

}  // namespace

bool IsNpy(std::string_view bytes) { return bytes.starts_with(kNpyMagic); }

absl::StatusOr<v1::TensorValues> ParseNpy(std::string_view bytes) {
  if (!IsNpy(bytes))
    return Error(reason::kInvalidTable, "this is no .npy file; write one with numpy.save()");
  // After the magic come two bytes of version, and the header's length.
  const size_t length_at = kNpyMagic.size() + 2;
  uint32_t length = 0;
  if (bytes.size() < length_at + sizeof length) return DamagedNpy();
  const size_t length_bytes = bytes[kNpyMagic.size()] == 1 ? 2 : 4;
  std::memcpy(&length, &bytes[length_at], length_bytes);
  bytes.remove_prefix(length_at + length_bytes);
  if (length > bytes.size()) return DamagedNpy();
  ISHAP_ASSIGN(const NpyHeader header, ParseNpyHeader(bytes.substr(0, length)));
  bytes.remove_prefix(length);
  const size_t needed = CellCount(header.shape) * header.cell_bytes;
  if (bytes.size() != needed) {
    return Error(reason::kInvalidTable, "an array of shape ", SpellShape(header.shape), " takes ",
                 needed, " bytes, but the file has ", bytes.size(), "; save it again, and alone");
  }
  v1::TensorValues array;
  *array.mutable_shape() = header.shape;
  std::string raw = InUsualOrder(bytes, header);
  if (header.kind == 'U' || header.kind == 'S') {
    ISHAP_RETURN_IF_ERROR(AddNpyTexts(raw, header, array));
    return array;
  }
  const char* family = header.kind == 'f' ? "FP" : header.kind == 'i' ? "INT" : "UINT";
  array.set_datatype(header.kind == 'b' && header.cell_bytes == 1
                         ? "BOOL"
                         : absl::StrCat(family, 8 * header.cell_bytes));
  array.set_raw(std::move(raw));
  ISHAP_RETURN_IF_ERROR(ValidateTensors(array));
  return array;
}

absl::StatusOr<v1::TensorValues> ReadNpy(const std::string& path) {
  ISHAP_ASSIGN(const std::string bytes, ReadFile(path));
  auto array = ParseNpy(bytes);
  if (!array.ok()) return WithContext(array.status(), text::Printable(path, 500));
  return array;
}

v1::Column AsRows(std::string name, v1::TensorValues array) {
  if (array.shape_size() > 1) array.mutable_shape()->erase(array.shape().begin());
  v1::Column column;
  column.set_name(std::move(name));
  *column.mutable_tensors() = std::move(array);
  return column;
}

v1::Table SpreadOverColumns(const v1::TensorValues& rows) {
  const CellReader cells(rows);
  const size_t width = CellCount(rows.shape());
  const size_t count = RowCount(rows) * width;
  const bool has_fractions = DatatypeOf(rows).starts_with("FP");
  v1::Table table;
  for (size_t k = 0; k < width; ++k) {
    v1::Column& column = *table.add_columns();
    column.set_name(absl::StrCat("x", k));
    column.set_is_text(!rows.texts().empty());
    for (size_t cell = k; cell < count; cell += width) {
      const Value value = cells[cell];
      if (const auto* text = std::get_if<std::string_view>(&value)) {
        column.mutable_texts()->add_values(std::string(*text));
      } else if (const auto* boolean = std::get_if<bool>(&value)) {
        column.mutable_booleans()->add_values(*boolean);
      } else if (const auto* integer = std::get_if<int64_t>(&value)) {
        AddInteger(column, *integer);
      } else if (has_fractions && rows.datatype() != "FP64") {
        column.mutable_floats32()->add_values(static_cast<float>(NumberOf(value)));
      } else {
        AddFloat(column, NumberOf(value));
      }
    }
  }
  return table;
}

v1::Labels AsLabels(const v1::TensorValues& array) {
  v1::Column spelled;
  TextColumnBuilder builder(spelled);
  const CellReader cells(array);
  for (int cell = 0, count = CellCount(array.shape()); cell < count; ++cell)
    builder.Add(Spell(cells[cell]));
  v1::Labels labels;
  *labels.mutable_shape() = array.shape();
  *labels.mutable_names() = spelled.texts().values();
  *labels.mutable_codes() = spelled.texts().codes();
  return labels;
}

}  // namespace ishap::tables
