#include "server/model/protocol/http/body_writer.h"

#include <charconv>
#include <cmath>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "server/model/protocol/http/json.h"

namespace ishap::model {

// `brackets` are two characters, or none.
template <typename Items, typename WriteItem>
void BodyWriter::List(const char* brackets, const Items& items, WriteItem write) {
  if (*brackets != 0) out_ += *brackets++;
  for (bool first = true; const auto& item : items) {
    if (!std::exchange(first, false)) out_ += ',';
    write(item);
  }
  out_ += brackets;
}

void BodyWriter::Quoted(const std::string& text) {
  const auto is_plain = [](char c) {
    return c >= ' ' && c < 0x7f && c != '"' && c != '\\' && c != ',';
  };
  if (std::ranges::all_of(text, is_plain) && !text.empty()) {
    const char* quote = csv() ? "" : "\"";
    absl::StrAppend(&out_, quote, text, quote);
  } else {
    out_ += csv() ? "\"" + absl::StrReplaceAll(text, {{"\"", "\"\""}}) + "\"" : Dump(text);
  }
}

void BodyWriter::Real(double number) {
  if (std::isnan(number)) {
    // In CSV a missing value is an empty cell, but an empty line would be no row.
    out_ += csv()                           ? (plan_.column_count == 1 ? "nan" : "")
            : plan_.http.gap == v1::GAP_NAN ? "NaN"
                                            : "null";
  } else if (std::isinf(number)) {
    out_ += number < 0 ? "-Infinity" : "Infinity";
  } else {
    std::array<char, 32> buffer{};
    const std::string_view digits(
        buffer.data(), std::to_chars(buffer.data(), buffer.data() + buffer.size(), number).ptr);
    out_ += digits;
    // Else a column's type on the server would depend on the rows of the batch.
    if (std::ranges::none_of(digits, [](char c) { return c == '.' || c == 'e'; })) out_ += ".0";
  }
}

void BodyWriter::Value(core::Cell cell, Datatype type) {
  if (type == Datatype::kBytes) {
    if (!plan_.http.empty_text && texts_[cell].empty()) return Quoted(" ");
    if (!plan_.http.null_text || !texts_.IsMissing(cell)) return Quoted(texts_[cell]);
    out_ += csv() ? (plan_.column_count == 1 ? "\"\"" : "") : "null";
  } else if (type == Datatype::kBool && !csv()) {
    out_ += cell != 0 ? "true" : "false";
  } else if (Info(type).kind == core::CellKind::kReal) {
    Real(std::bit_cast<double>(cell));
  } else if (type == Datatype::kUint64) {
    absl::StrAppend(&out_, cell);
  } else {
    absl::StrAppend(&out_, static_cast<int64_t>(cell));
  }
}

// NOLINTNEXTLINE(misc-no-recursion): one level per axis of the input.
void BodyWriter::Nested(const InputPlan& input, const core::Cell* row, std::span<const int> columns,
                        size_t axis) {
  if (axis == input.row_shape.size()) return Value(row[columns[0]], input.type);
  const size_t size = columns.size() / input.row_shape[axis];
  for (size_t first = 0; first < columns.size(); first += size) {
    out_ += first == 0 ? '[' : ',';
    Nested(input, row, columns.subspan(first, size), axis + 1);
  }
  out_ += ']';
}

void BodyWriter::Row(const core::Cell* row, const char* brackets) {
  // A lone tensor is the row itself.
  if (plan_.inputs.size() == 1 && plan_.inputs[0].is_tensor && !plan_.inputs[0].row_shape.empty() &&
      plan_.http.format != v1::REQUEST_FORMAT_SPLIT)
    brackets = "";
  List(brackets, plan_.inputs, [&](const InputPlan& input) {
    if (input.is_tensor && !csv()) return Nested(input, row, input.columns, 0);
    List("", input.columns, [&](int column) { Value(row[column], input.type); });
  });
}

void BodyWriter::Record(const core::Cell* row) {
  List("{}", plan_.inputs, [&](const InputPlan& input) {
    Quoted(input.name);
    out_ += ':';
    Nested(input, row, input.columns, 0);
  });
}

std::string BodyWriter::Write() {
  const char* batch = plan_.http.one_row() || !plan_.batched ? "" : "[]";
  switch (plan_.http.format) {
    case v1::REQUEST_FORMAT_RECORD:
    case v1::REQUEST_FORMAT_RECORDS:
      List(batch, rows_, [&](const core::Cell* row) { Record(row); });
      break;
    case v1::REQUEST_FORMAT_COLUMNS:
      List("{}", plan_.inputs, [&](const InputPlan& input) {
        Quoted(input.name);
        out_ += ':';
        List(batch, rows_, [&](const core::Cell* row) { Nested(input, row, input.columns, 0); });
      });
      break;
    case v1::REQUEST_FORMAT_CSV:
      for (const core::Cell* row : rows_) {
        if (!out_.empty()) out_ += '\n';
        Row(row, "");
      }
      break;
    case v1::REQUEST_FORMAT_VALUES:
      List(batch, rows_, [&](const core::Cell* row) { Row(row, ""); });
      break;
    case v1::REQUEST_FORMAT_SPLIT:
      out_ += R"({"columns":)";
      List("[]", plan_.inputs, [&](const InputPlan& input) { Quoted(input.name); });
      if (size_t number = 0; plan_.http.has_index) {
        out_ += R"(,"index":)";
        List("[]", rows_, [&](const core::Cell* /*row*/) { out_ += std::to_string(number++); });
      }
      out_ += R"(,"data":)";
      List("[]", rows_, [&](const core::Cell* row) { Row(row, "[]"); });
      out_ += '}';
      break;
    default:
      List(batch, rows_, [&](const core::Cell* row) { Row(row, "[]"); });
  }
  return std::exchange(out_, "");
}

std::string BodyWriter::WriteFlat(const InputPlan& input) {
  List("[]", rows_, [&](const core::Cell* row) {
    List("", input.columns, [&](int column) { Value(row[column], input.type); });
  });
  return std::exchange(out_, "");
}

}  // namespace ishap::model
