#pragma once

#include <string_view>

#include "server/tables/reader.h"

namespace ishap::tables {

// Which cells are missing values in every kind of column, and what to tell the user about cells
// that may silently change a prediction.

// Recognises a spreadsheet's error, or a spelling that the user has named, as a missing value. It
// counts the spreadsheet errors for a note.
class MissingValueFinder {
 public:
  explicit MissingValueFinder(const ReadOptions& options) : spellings_(options.missing) {}

  bool IsMissing(std::string_view cell, int line);
  void AddNote(std::vector<std::string>& notes) const;

 private:
  const std::vector<std::string>& spellings_;
  int errors_ = 0;
  int first_error_line_ = 0;
};

// Notes a few stray texts in a column of numbers, text that pandas would read as a missing value,
// and rows in which every value is missing.
void NoteDoubtfulCells(const ReadOptions& options, File& file);

}  // namespace ishap::tables
