#pragma once

#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "ishap/v1/explain.pb.h"

// The one reader of users' tables: CSV, TSV, JSON, JSON Lines and .npy, told apart by their
// content.
namespace ishap::tables {

// What the user says where a file is ambiguous. Empty means "find out".
struct ReadOptions {
  std::string delimiter;  // one character, or "tab"
  std::string decimal;    // "." or ","
  std::string encoding;   // an iconv name
  std::vector<std::string> text_columns;
  // Further spellings of a missing value, in every column. If there is any entry, even "", we no
  // longer warn about text such as "NA".
  std::vector<std::string> missing;
  bool hide_values = false;  // the notes will be logged, so they must not quote cells
  // The decimal mark of a related file, for a file that shows none itself.
  char likely_decimal = 0;
  // If this is set, each row of a .npy matrix is one time series, and not a row of separate
  // columns.
  bool keeps_series = false;
};

// The name of the one column in a .npy file of tensors.
inline constexpr char kTensorColumn[] = "x";

struct File {
  v1::Table table;
  char decimal = 0;                // the mark that the file showed, if it did
  std::vector<std::string> notes;  // what was guessed or left out, for the user to see
};

absl::StatusOr<File> ParseTable(std::string bytes, const ReadOptions& options);

// Errors and notes begin with the path.
absl::StatusOr<File> ReadTable(const std::string& path, const ReadOptions& options);

// Removes the named columns that the table has, and returns the names that it does not have.
std::vector<std::string> DropColumns(v1::Table& table, const std::vector<std::string>& names);

// For a flag: each entry is a column's name, or else names with commas between them. Each name
// must be in at least one of the tables.
absl::Status DropListed(const std::vector<v1::Table*>& tables,
                        const std::vector<std::string>& entries);

// Removes the named column of numbers and returns it.
absl::StatusOr<std::vector<double>> TakeWeights(v1::Table& table, const std::string& name);

}  // namespace ishap::tables
