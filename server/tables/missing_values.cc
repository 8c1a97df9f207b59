#include "server/tables/missing_values.h"

#include <algorithm>
#include <array>

#include "absl/strings/str_cat.h"
#include "core/base/text/display.h"
#include "core/base/text/spelling.h"
#include "core/base/text/unicode.h"
#include "server/tables/columns.h"

namespace ishap::tables {
namespace {

// Text is stray where at least this many cells are numbers for each that is not.
constexpr int kNumbersPerStray = 4;

// pandas.read_csv's default spellings.
bool IsMissingToPandas(std::string_view cell) {
  constexpr std::array<std::string_view, 10> kSpellings{"NA",   "N/A",  "n/a",  "NaN",  "nan",
                                                        "NULL", "null", "None", "<NA>", "#NA"};
  return std::ranges::count(kSpellings, cell) > 0;
}

void NoteTexts(const v1::Column& column, bool stated_as_text, const ReadOptions& options,
               std::vector<std::string>& notes) {
  int numbers = 0;
  std::vector<int> others;
  int first_missing = -1;
  for (int row = 0; row < RowCount(column); ++row) {
    const Value value = ValueAt(column, row);
    const auto* cell = std::get_if<std::string_view>(&value);
    if (cell == nullptr) continue;
    if (first_missing < 0 && IsMissingToPandas(*cell)) first_missing = row;
    if (text::SpellsMissing(*cell)) continue;
    if (text::ParseNumber(*cell, '.', true) || text::ParseNumber(*cell, ',', true)) {
      ++numbers;
    } else {
      others.push_back(row);
    }
  }
  const auto cell_in = [&](int row) {
    return absl::StrCat(
        "row ", row + 1, " of column ", text::Quote(column.name()),
        options.hide_values ? "" : " (" + text::Quote(Spell(ValueAt(column, row))) + ")");
  };
  if (!stated_as_text && !others.empty() && numbers >= kNumbersPerStray * std::ssize(others)) {
    notes.push_back(absl::StrCat(
        cell_in(others[0]),
        " is no number, so the whole column is text, which can change every prediction; correct "
        "it, name it as a missing value with --missing, or confirm with --text"));
  } else if (first_missing >= 0 && options.missing.empty()) {
    notes.push_back(absl::StrCat(
        cell_in(first_missing),
        " is sent as text, but pandas reads it as missing; if the model was trained on "
        "missing values there, say so with --missing, and if not, with --missing ''"));
  }
}

}  // namespace

bool MissingValueFinder::IsMissing(std::string_view cell, int line) {
  cell = text::Trim(cell);
  if (!text::IsSpreadsheetError(cell))
    return !cell.empty() && std::ranges::count(spellings_, cell) > 0;
  if (errors_++ == 0) first_error_line_ = line;
  return true;
}

void MissingValueFinder::AddNote(std::vector<std::string>& notes) const {
  if (errors_ > 0)
    notes.push_back(absl::StrCat("took ", errors_,
                                 " spreadsheet error(s) for missing values, the first on line ",
                                 first_error_line_));
}

void NoteDoubtfulCells(const ReadOptions& options, File& file) {
  const NameIndex stated(options.text_columns);
  std::vector<int> missing_in_row(RowCount(file.table));
  for (const v1::Column& column : file.table.columns()) {
    for (const int row : column.missing_rows()) ++missing_in_row[row];
    if (column.has_texts()) NoteTexts(column, stated.Find(column.name()) >= 0, options, file.notes);
  }
  const int width = file.table.columns_size();
  if (const auto count = std::ranges::count(missing_in_row, width); count > 0 && width > 1) {
    file.notes.push_back(
        absl::StrCat("every value is missing in ", count, " row(s), first in row ",
                     std::ranges::find(missing_in_row, width) - missing_in_row.begin() + 1));
  }
}

}  // namespace ishap::tables
