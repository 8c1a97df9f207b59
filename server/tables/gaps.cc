#include "server/tables/gaps.h"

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
bool IsGapToPandas(std::string_view cell) {
  constexpr std::array<std::string_view, 10> kSpellings{"NA",   "N/A",  "n/a",  "NaN",  "nan",
                                                        "NULL", "null", "None", "<NA>", "#NA"};
  return std::ranges::count(kSpellings, cell) > 0;
}

void NoteTexts(const v1::Column& column, bool stated_as_text, const ReadOptions& options,
               std::vector<std::string>& notes) {
  int numbers = 0;
  std::vector<int> others;
  int first_gap = -1;
  for (int row = 0; row < RowCount(column); ++row) {
    const Value value = ValueAt(column, row);
    const auto* cell = std::get_if<std::string_view>(&value);
    if (cell == nullptr) continue;
    if (first_gap < 0 && IsGapToPandas(*cell)) first_gap = row;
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
        "it, name it as a gap with --missing, or confirm with --text"));
  } else if (first_gap >= 0 && options.missing.empty()) {
    notes.push_back(
        absl::StrCat(cell_in(first_gap),
                     " is sent as text, but pandas reads it as a gap; if the model was trained on "
                     "gaps there, say so with --missing, and if not, with --missing ''"));
  }
}

}  // namespace

bool GapFinder::IsGap(std::string_view cell, int line) {
  cell = text::Trim(cell);
  if (!text::IsSpreadsheetError(cell))
    return !cell.empty() && std::ranges::count(spellings_, cell) > 0;
  if (errors_++ == 0) first_error_line_ = line;
  return true;
}

void GapFinder::AddNote(std::vector<std::string>& notes) const {
  if (errors_ > 0)
    notes.push_back(absl::StrCat("took ", errors_,
                                 " spreadsheet error(s) for missing values, the first on line ",
                                 first_error_line_));
}

void NoteDoubtfulCells(const ReadOptions& options, File& file) {
  const NameIndex stated(options.text_columns);
  std::vector<int> gaps_in_row(RowCount(file.table));
  for (const v1::Column& column : file.table.columns()) {
    for (const int row : column.missing_rows()) ++gaps_in_row[row];
    if (column.has_texts()) NoteTexts(column, stated.Find(column.name()) >= 0, options, file.notes);
  }
  const int width = file.table.columns_size();
  if (const auto count = std::ranges::count(gaps_in_row, width); count > 0 && width > 1) {
    file.notes.push_back(
        absl::StrCat("every value is missing in ", count, " row(s), first in row ",
                     std::ranges::find(gaps_in_row, width) - gaps_in_row.begin() + 1));
  }
}

}  // namespace ishap::tables
