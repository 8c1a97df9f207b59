#include "server/tables/columns.h"

#include <algorithm>
#include <charconv>
#include <cmath>

#include "absl/container/flat_hash_set.h"
#include "core/base/text/display.h"
#include "core/base/text/unicode.h"
#include "server/errors.h"
#include "server/tables/tensors.h"

namespace ishap::tables {
namespace {

constexpr size_t kMaxNameBytes = 1024;

absl::Status ValidateColumn(const v1::Column& column, int rows) {
  const auto invalid = [](const auto&... words) { return Error(reason::kInvalidTable, words...); };
  if (column.has_tensors()) {
    ISHAP_RETURN_IF_ERROR(ValidateTensors(column.tensors()));
    if (!column.missing_rows().empty())
      return invalid("a tensor cannot be missing as a whole; give its cells as NaN");
  }
  if (RowCount(column) != rows) {
    return invalid("it has ", RowCount(column), " values, but the first column has ", rows,
                   "; give every column one value per row");
  }
  int previous = -1;
  for (const int row : column.missing_rows()) {
    if (row <= std::exchange(previous, row) || row >= rows) {
      return invalid("missing_rows must ascend and lie from 0 to ", rows - 1, ", but holds ", row);
    }
  }
  for (const int code : column.texts().codes()) {
    if (code < 0 || code >= column.texts().values_size()) {
      return invalid("the code ", code, " is no index into its ", column.texts().values_size(),
                     " texts");
    }
  }
  return absl::OkStatus();
}

bool IsListedMissing(const v1::Column& column, int row) {
  return std::ranges::binary_search(column.missing_rows(), row);
}

const std::string& TextAt(const v1::TextValues& texts, int row) {
  return texts.values(texts.codes().empty() ? row : texts.codes(row));
}

template <typename Values>
void CopyRows(const Values& from, std::span<const int> rows, Values& to) {
  for (const int row : rows) to.add_values(from.values(row));
}

}  // namespace

int RowCount(const v1::Column& column) {
  if (column.has_tensors()) return RowCount(column.tensors());
  const v1::TextValues& texts = column.texts();
  return column.floats().values_size() + column.floats32().values_size() +
         column.integers().values_size() + column.booleans().values_size() +
         (texts.codes().empty() ? texts.values_size() : texts.codes_size());
}

int RowCount(const v1::Table& table) {
  return table.columns().empty() ? 0 : RowCount(table.columns(0));
}

std::vector<std::string> ColumnNames(const v1::Table& table) {
  std::vector<std::string> names;
  for (const v1::Column& column : table.columns()) names.push_back(column.name());
  return names;
}

absl::Status ValidateTable(const v1::Table& table, const std::string& role) {
  const int rows = RowCount(table);
  absl::flat_hash_set<std::string> seen;
  for (const v1::Column& column : table.columns()) {
    if (column.name().empty() ||
        std::max(column.name().size(), column.spelled_name().size()) > kMaxNameBytes) {
      return Error(reason::kInvalidTable, "column ", seen.size() + 1, " of the ", role,
                   " needs a name of 1 to ", kMaxNameBytes, " bytes");
    }
    if (!seen.insert(column.name()).second) {
      return Error(reason::kInvalidTable, "duplicate column ", text::Quote(column.name()),
                   " in the ", role, "; rename or remove one");
    }
    if (const absl::Status status = ValidateColumn(column, rows); !status.ok()) {
      return WithContext(status,
                         absl::StrCat("column ", text::Quote(column.name()), " of the ", role));
    }
  }
  if (rows > 0) return absl::OkStatus();
  return Error(reason::kInvalidTable, "there are no rows in the ", role,
               "; it is empty. Give at least one column and one row");
}

Value ValueAt(const v1::Column& column, int row) {
  if (IsListedMissing(column, row) || column.has_tensors()) return {};
  if (column.has_integers()) return column.integers().values(row);
  if (column.has_booleans()) return column.booleans().values(row);
  if (column.has_texts()) return std::string_view(TextAt(column.texts(), row));
  const double number =
      column.has_floats() ? column.floats().values(row) : column.floats32().values(row);
  return std::isnan(number) ? Value() : Value(number);
}

double NumberOf(const Value& value) {
  if (const auto* number = std::get_if<double>(&value)) return *number;
  if (const auto* integer = std::get_if<int64_t>(&value)) return static_cast<double>(*integer);
  if (const auto* large = std::get_if<uint64_t>(&value)) return static_cast<double>(*large);
  if (const auto* boolean = std::get_if<bool>(&value)) return *boolean ? 1 : 0;
  return std::nan("");
}

std::string Spell(const Value& value) {
  if (const auto* text = std::get_if<std::string_view>(&value)) return std::string(*text);
  if (const auto* integer = std::get_if<int64_t>(&value)) return std::to_string(*integer);
  if (const auto* large = std::get_if<uint64_t>(&value)) return std::to_string(*large);
  if (const auto* boolean = std::get_if<bool>(&value)) return *boolean ? "true" : "false";
  const auto* number = std::get_if<double>(&value);
  return number == nullptr ? "" : text::FormatNumber(*number);
}

std::string DisplayValue(const v1::Column& column, int row) {
  const Value value = ValueAt(column, row);
  const auto* number = std::get_if<double>(&value);
  if (number == nullptr || column.has_floats()) return Spell(value);
  std::array<char, 32> buffer{};
  return {buffer.data(),
          std::to_chars(buffer.begin(), buffer.end(), static_cast<float>(*number)).ptr};
}

v1::Table SelectRows(const v1::Table& table, std::span<const int> rows) {
  v1::Table result;
  for (const v1::Column& from : table.columns()) {
    v1::Column& to = *result.add_columns();
    to.set_name(from.name());
    to.set_spelled_name(from.spelled_name());
    to.set_is_text(from.is_text());
    if (from.has_tensors()) CopyRows(from.tensors(), rows, *to.mutable_tensors());
    if (from.has_floats()) CopyRows(from.floats(), rows, *to.mutable_floats());
    if (from.has_floats32()) CopyRows(from.floats32(), rows, *to.mutable_floats32());
    if (from.has_integers()) CopyRows(from.integers(), rows, *to.mutable_integers());
    if (from.has_booleans()) CopyRows(from.booleans(), rows, *to.mutable_booleans());
    for (int k = 0; k < std::ssize(rows); ++k) {
      if (from.has_texts()) to.mutable_texts()->add_values(TextAt(from.texts(), rows[k]));
      if (IsListedMissing(from, rows[k])) to.add_missing_rows(k);
    }
  }
  return result;
}

NameIndex::NameIndex(std::span<const std::string> names) {
  for (int k = 0; k < std::ssize(names); ++k) {
    exact_.emplace(names[k], k);
    if (const auto [entry, added] = folded_.emplace(text::CaseFold(names[k]), k); !added)
      entry->second = -1;
  }
}

int NameIndex::Find(const std::string& name) const {
  if (const auto entry = exact_.find(name); entry != exact_.end()) return entry->second;
  const auto entry = folded_.find(text::CaseFold(name));
  return entry == folded_.end() ? -1 : entry->second;
}

void TextColumnBuilder::Add(std::string_view text) {
  const auto [entry, added] = codes_.try_emplace(std::string(text), texts_.values_size());
  if (added) texts_.add_values(entry->first);
  texts_.add_codes(entry->second);
}

void AddInteger(v1::Column& column, int64_t value) {
  if (column.has_floats()) return AddFloat(column, static_cast<double>(value));
  column.mutable_integers()->add_values(value);
}

void AddFloat(v1::Column& column, double value) {
  if (column.has_integers()) {
    v1::FloatValues floats;
    for (const int64_t integer : column.integers().values())
      floats.add_values(static_cast<double>(integer));
    *column.mutable_floats() = std::move(floats);
  }
  column.mutable_floats()->add_values(value);
}

void AddMissingNumber(v1::Column& column) {
  column.add_missing_rows(RowCount(column));
  AddInteger(column, 0);
}

}  // namespace ishap::tables
