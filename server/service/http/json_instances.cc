#include "server/service/http/json_instances.h"

#include <cmath>
#include <map>
#include <nlohmann/json.hpp>

#include "core/base/text/display.h"
#include "core/base/text/json_scan.h"
#include "core/base/text/unicode.h"
#include "server/errors.h"
#include "server/tables/tensors.h"

namespace ishap::service {
namespace {

using Tree = nlohmann::json;

// Whether the value is a whole number that a double would round. The parser has rounded those
// beyond 64 bits already, and they cannot be told from large floats.
bool IsBeyondDoubles(const Tree& value) {
  return value.is_number_integer() && std::abs(value.get<double>()) >= 0x1p53;
}

// NOLINTNEXTLINE(misc-no-recursion): one level for each axis.
bool AddCells(const Tree& value, int axis, v1::TensorValues& tensors) {
  if (axis == tensors.shape_size()) {
    if ((!value.is_number() && !value.is_null()) || IsBeyondDoubles(value)) return false;
    tensors.add_numbers(value.is_null() ? std::nan("") : value.get<double>());
    return true;
  }
  if (!value.is_array() || std::cmp_not_equal(value.size(), tensors.shape(axis))) return false;
  for (const Tree& item : value) {
    if (!AddCells(item, axis + 1, tensors)) return false;
  }
  return true;
}

// The first value decides what the column holds.
bool AddValue(const Tree& value, v1::Column& column) {
  const bool is_first = column.values_case() == v1::Column::VALUES_NOT_SET;
  if (is_first ? value.is_string() : column.has_texts()) {
    if (value.is_string()) column.mutable_texts()->add_values(value.get<std::string>());
    column.set_is_text(true);
    return value.is_string();
  }
  if (is_first ? value.is_array() : column.has_tensors()) {
    v1::TensorValues& tensors = *column.mutable_tensors();
    for (const Tree* inner = &value; is_first && inner->is_array() && !inner->empty() &&
                                     tensors.shape_size() < tables::kMostAxes;
         inner = &inner->front())
      tensors.add_shape(static_cast<int32_t>(inner->size()));
    return AddCells(value, 0, tensors);
  }
  if (value.is_number_unsigned() && value.get<uint64_t>() > INT64_MAX) return false;
  if (value.is_null()) tables::AddMissingNumber(column);
  if (value.is_boolean()) tables::AddInteger(column, int64_t{value.get<bool>()});
  if (value.is_number_integer()) tables::AddInteger(column, value.get<int64_t>());
  if (value.is_number_float()) tables::AddFloat(column, value.get<double>());
  return value.is_primitive() && !value.is_string();
}

}  // namespace

bool NeedsSplitReader(std::string_view instances, size_t columns) {
  const std::string_view first = text::Trim(instances.substr(1));
  // A list that starts with a text is a row, and no tensor.
  if (first.starts_with('[')) return columns == 1 && !text::Trim(first.substr(1)).starts_with('"');
  if (!first.starts_with('{')) return columns == 1;
  const Tree record = Tree::parse(first.substr(0, text::EndOfJsonValue(first)), nullptr, false);
  return record.is_object() &&
         std::any_of(record.begin(), record.end(), std::mem_fn(&Tree::is_array));
}

absl::StatusOr<v1::Table> ParseSplitInstances(std::string_view instances,
                                              std::span<const std::string> columns) {
  const Tree all = Tree::parse(instances, nullptr, false);
  if (!all.is_array()) return Error(reason::kInvalidTable, "this is not valid JSON");
  v1::Table table;
  std::map<std::string, v1::Column*> by_name;
  for (int row = 0; const Tree& instance : all) {
    ++row;
    const auto add = [&](const std::string& name, const Tree& value) {
      v1::Column*& column = by_name[name];
      if (column == nullptr) (column = table.add_columns())->set_name(name);
      if (AddValue(value, *column) && tables::RowCount(*column) == row) return absl::OkStatus();
      return Error(
          reason::kInvalidTable, "instance ", row, ", column ", text::Quote(name),
          ": all need text, a number, or nested lists of numbers of the same shape. A whole number "
          "must be below 2^63, and in a list below 2^53; send larger ones as text");
    };
    if (!instance.is_object()) {
      ISHAP_RETURN_IF_ERROR(add(columns.size() == 1 ? columns[0] : "", instance));
      continue;
    }
    for (const auto& [name, value] : instance.items()) ISHAP_RETURN_IF_ERROR(add(name, value));
  }
  return table;
}

}  // namespace ishap::service
