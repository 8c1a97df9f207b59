#pragma once

#include <string_view>

#include "server/tables/reader.h"

namespace ishap::tables {

// Which cells are missing values in every kind of column, and what to tell the user about cells
// that may silently change a prediction.

// A spreadsheet's error, or a spelling that the user named. Counts the former for a note.
class GapFinder {
 public:
  explicit GapFinder(const ReadOptions& options) : spellings_(options.missing) {}

  bool IsGap(std::string_view cell, int line);
  void AddNote(std::vector<std::string>& notes) const;

 private:
  const std::vector<std::string>& spellings_;
  int errors_ = 0;
  int first_error_line_ = 0;
};

// Notes a few stray texts in a column of numbers, text that pandas would read as a gap, and rows
// in which every value is missing.
void NoteDoubtfulCells(const ReadOptions& options, File& file);

}  // namespace ishap::tables
