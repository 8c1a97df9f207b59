#include "server/tables/reader.h"

#include "absl/strings/str_split.h"
#include "core/base/text/display.h"
#include "core/base/text/encoding.h"
#include "core/base/text/unicode.h"
#include "server/errors.h"
#include "server/tables/columns.h"
#include "server/tables/delimited.h"
#include "server/tables/file.h"
#include "server/tables/json_records.h"
#include "server/tables/npy.h"

namespace ishap::tables {
namespace {

// A header may begin with a bracket too, as in "[kg],[m]".
bool LooksLikeJson(std::string_view text) {
  text = text::Trim(text);
  if (text.empty() || (text[0] != '{' && text[0] != '[')) return false;
  const std::string_view next = text::Trim(text.substr(1));
  return next.empty() || std::string_view("{[\"]}").find(next[0]) != std::string_view::npos;
}

absl::StatusOr<File> TableOfNpy(const std::string& bytes, const ReadOptions& options) {
  ISHAP_ASSIGN(v1::TensorValues array, ParseNpy(bytes));
  v1::Column column = AsRows(kTensorColumn, std::move(array));
  if (column.tensors().shape_size() <= 1 && !options.keeps_series)
    return File{SpreadOverColumns(column.tensors())};
  File file;
  *file.table.add_columns() = std::move(column);
  return file;
}

}  // namespace

absl::StatusOr<File> ParseTable(std::string bytes, const ReadOptions& options) {
  if (IsNpy(bytes)) return TableOfNpy(bytes, options);
  ISHAP_ASSIGN(const text::Decoded text,
               text::Decode(std::move(bytes), options.encoding,
                            ", or name its encoding with --encoding, such as GBK or SHIFT_JIS"));
  const std::string_view whole = text::Trim(text.utf8);
  if ((whole.starts_with("```") || whole.starts_with("//") || whole.starts_with('#')) &&
      LooksLikeJson(whole.substr(whole.find('\n') + 1))) {
    return Error(reason::kInvalidTable,
                 "line 1: JSON allows no comment or Markdown fence; remove it");
  }
  File file;
  if (LooksLikeJson(whole)) {
    MissingValueFinder missing_values(options);
    ISHAP_ASSIGN(file.table, ParseJsonRecords(text.utf8, {.missing_values = &missing_values}));
    missing_values.AddNote(file.notes);
  } else {
    ISHAP_ASSIGN(file, ParseDelimited(text.utf8, options));
  }
  if (text.guessed) {
    file.notes.emplace_back("not Unicode, so read as Windows-1252; name another with --encoding");
  }
  ISHAP_RETURN_IF_ERROR(ValidateTable(file.table, "file"));
  NoteDoubtfulCells(options, file);
  return file;
}

absl::StatusOr<File> ReadTable(const std::string& path, const ReadOptions& options) {
  ISHAP_ASSIGN(std::string bytes, ReadFile(path));
  absl::StatusOr<std::string> unpacked = UnpackTable(std::move(bytes));
  absl::StatusOr<File> file =
      unpacked.ok() ? ParseTable(*std::move(unpacked), options) : unpacked.status();
  const std::string shown = text::Printable(path, 500);
  if (!file.ok()) return WithContext(file.status(), shown);
  for (std::string& note : file->notes) note = absl::StrCat(shown, ": ", note);
  return file;
}

std::vector<std::string> DropColumns(v1::Table& table, const std::vector<std::string>& names) {
  std::vector<std::string> absent;
  for (const std::string& name : names) {
    if (const int column = NameIndex(ColumnNames(table)).Find(name); column >= 0) {
      table.mutable_columns()->DeleteSubrange(column, 1);
    } else {
      absent.push_back(name);
    }
  }
  return absent;
}

absl::Status DropListed(const std::vector<v1::Table*>& tables,
                        const std::vector<std::string>& entries) {
  const auto drop = [&](const std::string& name) {
    return std::ranges::count_if(
               tables, [&](v1::Table* table) { return DropColumns(*table, {name}).empty(); }) > 0;
  };
  for (const std::string& entry : entries) {
    if (drop(entry)) continue;
    for (const auto& name : std::vector<std::string>(absl::StrSplit(entry, ','))) {
      if (drop(name)) continue;
      return Error(reason::kInvalidOption, "there is no column ", text::Quote(name),
                   " to drop; the columns are ", text::QuoteAll(ColumnNames(*tables[0])));
    }
  }
  return absl::OkStatus();
}

absl::StatusOr<std::vector<double>> TakeWeights(v1::Table& table, const std::string& name) {
  const std::vector<std::string> names = ColumnNames(table);
  const int index = NameIndex(names).Find(name);
  if (index < 0) {
    return Error(reason::kInvalidTable, "there is no column ", text::Quote(name),
                 " of weights among ", text::QuoteAll(names));
  }
  std::vector<double> weights;
  for (int row = 0; row < RowCount(table); ++row) {
    const Value value = ValueAt(table.columns(index), row);
    if (const auto* number = std::get_if<double>(&value)) {
      weights.push_back(*number);
    } else if (const auto* integer = std::get_if<int64_t>(&value)) {
      weights.push_back(static_cast<double>(*integer));
    } else {
      return Error(reason::kInvalidTable, "the weights in column ", text::Quote(name),
                   " must all be numbers");
    }
  }
  table.mutable_columns()->DeleteSubrange(index, 1);
  return weights;
}

}  // namespace ishap::tables
