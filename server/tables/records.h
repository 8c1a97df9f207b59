#pragma once

#include <deque>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"

namespace ishap::tables {

// Splits delimited text into records, by RFC 4180 with any line ends. Space around a field is
// dropped unless it is inside quotes.
class RecordScanner {
 public:
  RecordScanner(std::string_view text, char delimiter, int first_line)
      : text_(text), delimiter_(delimiter), next_line_(first_line) {}

  // Moves to the next record; false at the end.
  absl::StatusOr<bool> Next();

  // Valid until the next call of Next.
  const std::vector<std::string_view>& fields() const { return fields_; }
  int line() const { return line_; }
  // The text after this record, and the line on which that starts.
  std::string_view rest() const { return text_; }
  int next_line() const { return next_line_; }
  // The same fields with the space around them, unless they are quoted.
  const std::vector<std::string_view>& padded_fields() const { return padded_fields_; }
  // Nothing but delimiters, as spreadsheets write an empty row.
  bool blank() const { return blank_; }

 private:
  absl::StatusOr<std::string_view> QuotedField();
  std::string_view PlainField();

  std::string_view text_;
  char delimiter_;
  int next_line_;
  int line_ = 0;
  bool blank_ = true;
  std::vector<std::string_view> fields_;
  std::vector<std::string_view> padded_fields_;
  std::deque<std::string> unescaped_;
};

// Where a delimited table starts and how it is split.
struct TableLayout {
  char delimiter = ',';
  std::vector<std::string> header;
  std::vector<std::string> spelled_header;  // with its padding
  int header_line = 0;
  int title_line = 0;  // the first line of a title above the header, or 0
  std::string_view body;
  int body_line = 0;
};

// Reads a "sep=" line, else takes `delimiter` if it is not 0, else finds the one that splits the
// first records most evenly. Passes over a title above the header.
absl::StatusOr<TableLayout> FindLayout(std::string_view text, char delimiter);

}  // namespace ishap::tables
