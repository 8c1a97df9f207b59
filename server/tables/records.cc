#include "server/tables/records.h"

#include <algorithm>
#include <map>

#include "core/base/text/display.h"
#include "core/base/text/spelling.h"
#include "core/base/text/unicode.h"
#include "server/errors.h"

namespace ishap::tables {
namespace {

constexpr size_t kRecordsToJudge = 200;

struct Outline {
  size_t fields = 0;
  size_t filled = 0;
  size_t numbers = 0;
  bool only_first_filled = false;
  bool before_blank = false;
};

struct Trial {
  char delimiter = ',';
  std::vector<Outline> records;  // those that are not blank
  size_t width = 1;              // the commonest number of fields
  size_t header = 0;
  bool even = true;  // the header and all below have that width
};

bool IsTitle(const Outline& record, size_t width) {
  if (width == 1) return false;
  // Spreadsheets pad a title to the table's width.
  if (record.fields >= width && record.only_first_filled) return true;
  if (record.before_blank && record.filled != width && record.numbers == 0) {
    return record.fields != width || 2 * record.filled <= width;
  }
  return record.fields != width && 2 * record.filled <= width;
}

Trial Try(std::string_view text, char delimiter) {
  Trial trial{delimiter, {}};
  RecordScanner scanner(text, delimiter, 1);
  std::map<size_t, size_t> widths;
  while (trial.records.size() < kRecordsToJudge) {
    const auto more = scanner.Next();
    trial.even &= more.ok();
    if (!more.value_or(false)) break;
    if (scanner.blank()) {
      if (!trial.records.empty()) trial.records.back().before_blank = true;
      continue;
    }
    Outline& record = trial.records.emplace_back(Outline{scanner.fields().size()});
    for (const std::string_view field : scanner.fields()) {
      record.filled += static_cast<size_t>(!field.empty());
      record.numbers += static_cast<size_t>(text::ParseNumber(field).has_value());
    }
    record.only_first_filled = record.filled == 1 && !scanner.fields()[0].empty();
    if (++widths[record.fields] >= widths[trial.width]) trial.width = record.fields;
  }
  const auto& records = trial.records;
  while (trial.header + 2 < records.size() && IsTitle(records[trial.header], trial.width))
    ++trial.header;
  // What follows a title must look like a header, or the "title" was the header of a ragged table.
  if (trial.header > 0 && (records[trial.header].numbers > 0 || records[trial.header].filled < 2)) {
    trial.header = 0;
  }
  for (size_t k = trial.header; k < records.size(); ++k)
    trial.even &= records[k].fields == trial.width;
  return trial;
}

// A decimal comma splits the rows but not the header, so the header must agree. Among equals the
// rarer delimiter wins, since commas also occur in names and numbers.
Trial Choose(std::string_view text) {
  const auto merit = [](const Trial& trial) {
    const size_t header = trial.records.empty() ? 0 : trial.records[trial.header].fields;
    return std::tuple(header > 1, trial.even, header > 1 && trial.even ? 0 : header);
  };
  Trial best = Try(text, ',');
  for (const char delimiter : {'|', ';', '\t'}) {
    Trial trial = Try(text, delimiter);
    const bool splits = std::get<0>(merit(trial));
    if (splits && merit(trial) >= merit(best) && (delimiter != '|' || trial.width > best.width))
      best = std::move(trial);
  }
  return best;
}

// Takes Excel's "sep=;" line off the text; 0 if there is none.
char TakeDeclaredDelimiter(std::string_view& text) {
  const size_t quote = text.starts_with('"') ? 1 : 0;
  if (text.size() < quote + 5 || text::CaseFold(text.substr(quote, 4)) != "sep=") return 0;
  const char delimiter = text[quote + 4];
  text.remove_prefix(std::min(text.size(), text.find_first_of("\r\n")));
  return delimiter;
}

}  // namespace

std::string_view RecordScanner::PlainField() {
  size_t end = 0;
  while (end < text_.size() && text_[end] != delimiter_ && text_[end] != '\n' && text_[end] != '\r')
    ++end;
  const std::string_view field = text::Trim(text_.substr(0, end));
  text_.remove_prefix(end);
  return field;
}

absl::StatusOr<std::string_view> RecordScanner::QuotedField() {
  size_t end = text_.find('"', 1);
  while (end != std::string_view::npos && text_.substr(end).starts_with("\"\""))
    end = text_.find('"', end + 2);
  if (end == std::string_view::npos) {
    return Error(reason::kInvalidTable, "line ", next_line_,
                 ": a quote is opened and never closed");
  }
  std::string_view field = text_.substr(1, end - 1);
  text_.remove_prefix(end + 1);
  if (field.find_first_of("\"\r\n") != std::string_view::npos) {
    std::string& copy = unescaped_.emplace_back();
    for (size_t k = 0; k < field.size(); ++k) {
      if (field[k] == '"' || field.substr(k).starts_with("\r\n")) ++k;
      copy += field[k] == '\r' ? '\n' : field[k];
      next_line_ += static_cast<int>(copy.back() == '\n');
    }
    field = copy;
  }
  if (const std::string_view extra = PlainField(); !extra.empty()) {
    return Error(reason::kInvalidTable, "line ", next_line_, ": ", text::Quote(extra),
                 " follows a closing quote; write a quote inside a quoted field twice");
  }
  return field;
}

absl::StatusOr<bool> RecordScanner::Next() {
  if (text_.empty() || text_ == "\x1a") return false;  // DOS ended files with Ctrl-Z
  fields_.clear();
  padded_fields_.clear();
  unescaped_.clear();
  line_ = next_line_;
  blank_ = true;
  while (true) {
    const char* const start = text_.data();
    while (text_.starts_with(' ') && delimiter_ != ' ') text_.remove_prefix(1);
    if (text_.starts_with('"')) {
      ISHAP_ASSIGN(fields_.emplace_back(), QuotedField());
      padded_fields_.push_back(fields_.back());
      blank_ = false;
    } else {
      blank_ &= fields_.emplace_back(PlainField()).empty();
      padded_fields_.emplace_back(start, text_.data());
    }
    if (!text_.starts_with(delimiter_)) break;
    text_.remove_prefix(1);
  }
  if (!text_.empty()) text_.remove_prefix(text_.starts_with("\r\n") ? 2 : 1);
  ++next_line_;
  return true;
}

absl::StatusOr<TableLayout> FindLayout(std::string_view text, char delimiter) {
  if (const char declared = TakeDeclaredDelimiter(text); declared != 0) delimiter = declared;
  const Trial trial = delimiter == 0 ? Choose(text) : Try(text, delimiter);
  TableLayout layout;
  layout.delimiter = trial.delimiter;
  RecordScanner scanner(text, trial.delimiter, 1);
  for (size_t seen = 0; seen <= trial.header;) {
    ISHAP_ASSIGN(const bool more, scanner.Next());
    if (!more)
      return Error(reason::kInvalidTable, "the file is empty; it needs a header and a row");
    if (scanner.blank()) continue;
    if (seen++ == 0 && trial.header > 0) layout.title_line = scanner.line();
  }
  for (const std::string_view name : scanner.fields()) layout.header.emplace_back(text::Trim(name));
  layout.spelled_header.assign(scanner.padded_fields().begin(), scanner.padded_fields().end());
  layout.header_line = scanner.line();
  layout.body = scanner.rest();
  layout.body_line = scanner.next_line();
  return layout;
}

}  // namespace ishap::tables
