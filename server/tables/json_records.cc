#include "server/tables/json_records.h"

#include <algorithm>
#include <deque>
#include <nlohmann/json.hpp>

#include "core/base/text/display.h"
#include "core/base/text/json_scan.h"
#include "core/base/text/spelling.h"
#include "core/base/text/unicode.h"
#include "server/errors.h"
#include "server/tables/columns.h"

namespace ishap::tables {
namespace {

using Json = nlohmann::json;

// Absent keys take room too, so a small file could otherwise fill the memory.
constexpr size_t kMaxCellsPerByte = 4;

// One column while its kind is not settled.
class ColumnBuilder {
 public:
  explicit ColumnBuilder(v1::Column& column) : column_(column) {}

  int rows() const { return RowCount(column_); }

  void PadTo(int count) {
    while (rows() < count) Add({});
  }

  void Add(const Value& value) {
    const bool all_missing = column_.missing_rows_size() == rows();
    const auto* boolean = std::get_if<bool>(&value);
    const auto* text = std::get_if<std::string_view>(&value);
    if (boolean != nullptr && all_missing) {
      const int count = rows();
      column_.mutable_booleans()->mutable_values()->Resize(count, false);
    }
    const bool missing = std::holds_alternative<std::monostate>(value);
    if (!missing && (text != nullptr || (boolean != nullptr) != column_.has_booleans()))
      TurnToText();
    if (text != nullptr) column_.set_is_text(true);
    if (missing && !texts_ && !column_.has_booleans()) return AddMissingNumber(column_);
    if (missing) column_.add_missing_rows(rows());
    if (texts_) return texts_->Add(Spell(value));
    if (column_.has_booleans()) return column_.mutable_booleans()->add_values(!missing && *boolean);
    if (const auto* integer = std::get_if<int64_t>(&value)) return AddInteger(column_, *integer);
    AddFloat(column_, std::get<double>(value));
  }

 private:
  void TurnToText() {
    if (texts_) return;
    const v1::Column before = column_;
    texts_.emplace(column_);
    for (int row = 0; row < RowCount(before); ++row) texts_->Add(Spell(ValueAt(before, row)));
  }

  v1::Column& column_;
  std::optional<TextColumnBuilder> texts_;
};

// The lists of texts under one key, which may differ in length.
class ListsBuilder {
 public:
  bool empty() const { return rows_.empty(); }
  // False if the row has a list already.
  bool Start(size_t row) {
    if (rows_.size() > row) return false;
    rows_.resize(row + 1);
    return true;
  }
  void Add(std::string text) {
    text_bytes_ += text.size();
    rows_.back().push_back(std::move(text));
    width_ = std::max(width_, rows_.back().size());
  }

  size_t CellCount(size_t rows) const { return empty() ? 0 : rows * width_; }
  size_t BytesUsed(size_t rows) const {
    return text_bytes_ + 3 * sizeof(std::string) * CellCount(rows);
  }

  // Empty texts give all lists the length of the longest.
  void Finish(size_t rows, v1::TensorValues& tensors) {
    tensors.add_shape(static_cast<int32_t>(width_));
    rows_.resize(rows);
    for (std::vector<std::string>& row : rows_) {
      row.resize(width_);
      for (std::string& text : std::exchange(row, {})) tensors.add_texts(std::move(text));
    }
  }

 private:
  std::vector<std::vector<std::string>> rows_;
  size_t width_ = 1;
  size_t text_bytes_ = 0;
};

// Takes the parser's events for one record at a time.
class RecordReader final : public nlohmann::json_sax<Json> {
 public:
  RecordReader(const RecordOptions& options, size_t most_cells)
      : positional_(options.positional),
        most_cells_(most_cells),
        missing_values_(options.missing_values),
        takes_passages_(options.takes_passages) {}

  // On failure, the cause and its offset in `record`.
  std::optional<std::pair<std::string, size_t>> Read(std::string_view record, int line) {
    line_ = line;
    if (Json::sax_parse(record, this)) return std::nullopt;
    return std::pair(problem_, offset_);
  }

  // Texts are held twice, in the column and in its index.
  int64_t BytesUsed() const {
    auto bytes = static_cast<int64_t>(passages_.BytesUsed(rows_));
    for (const v1::Column& column : table_.columns())
      bytes += (column.has_texts() ? 2 : 1) * static_cast<int64_t>(column.SpaceUsedLong());
    return bytes;
  }

  v1::Table Finish() {
    for (ColumnBuilder& column : columns_) column.PadTo(rows_);
    if (!passages_.empty()) {
      v1::Column& column = *table_.add_columns();
      column.set_name(kPassagesColumn);
      passages_.Finish(rows_, *column.mutable_tensors());
    }
    return std::move(table_);
  }

  bool null() override { return Add({}); }
  bool boolean(bool value) override { return Add(value); }
  bool number_integer(int64_t value) override { return Add(value); }
  bool number_unsigned(uint64_t value) override {
    if (value <= INT64_MAX) return Add(static_cast<int64_t>(value));
    return Add(std::string_view(std::to_string(value)));
  }
  bool number_float(double value, const std::string& spelling) override {
    return text::LooksLikeCode(spelling) ? Add(std::string_view(spelling)) : Add(value);
  }
  bool string(std::string& value) override {
    if (in_passages_) passages_.Add(value);
    return in_passages_ || Add(std::string_view(value));
  }
  bool binary(binary_t& /*value*/) override { return false; }
  bool start_object(size_t /*size*/) override { return Open(false); }
  bool start_array(size_t /*size*/) override { return Open(true); }
  bool end_object() override { return Close(); }
  bool end_array() override {
    if (std::exchange(in_passages_, false)) return true;
    return place_ == positional_.size() ? Close() : WrongLength();
  }
  bool key(std::string& name) override {
    name_ = text::Trim(name);
    spelled_name_ = name;
    return true;
  }
  bool parse_error(size_t position, const std::string& token,
                   const Json::exception& /*error*/) override {
    offset_ = position;
    const std::string_view near =
        std::string_view(token).substr(token.size() - std::min<size_t>(token.size(), 20));
    return Fail(absl::StrCat("this is not valid JSON, near ", text::Quote(near)));
  }

 private:
  bool Fail(std::string problem) {
    problem_ = std::move(problem);
    return false;
  }
  bool NoRecord() { return Fail("a record must be an object with one key per column"); }
  bool NoPassage() { return Fail("each passage must be a text"); }
  bool KeyTwice() {
    return Fail(absl::StrCat("the key ", text::Quote(name_), " is in this record twice"));
  }
  bool WrongLength() {
    return Fail(absl::StrCat("an array must hold one value for each of the ", positional_.size(),
                             " columns ", text::QuoteAll(positional_)));
  }

  bool Open(bool array) {
    if (in_passages_) return NoPassage();
    in_passages_ = takes_passages_ && array && open_ && !in_array_ && name_ == kPassagesColumn;
    if (in_passages_) return passages_.Start(rows_) || KeyTwice();
    if (open_)
      return Fail(absl::StrCat(
          text::Quote(name_),
          " holds an array or object; records must be flat, in a plain array or one per line"));
    if (array && positional_.empty()) return NoRecord();
    open_ = true;
    in_array_ = array;
    place_ = 0;
    return true;
  }

  bool Close() {
    open_ = false;
    ++rows_;
    return rows_ * columns_.size() + passages_.CellCount(rows_) <= most_cells_ ||
           Fail("the records have too few keys in common to make a table");
  }

  bool Add(const Value& value) {
    if (!open_) return NoRecord();
    if (in_passages_) return NoPassage();
    if (in_array_ && place_ == positional_.size()) return WrongLength();
    if (in_array_) name_ = positional_[place_++];
    const auto [entry, added] = index_.try_emplace(name_, columns_.size());
    if (added) {
      if (static_cast<size_t>(rows_) * columns_.size() > most_cells_) return Close();
      v1::Column& column = *table_.add_columns();
      column.set_name(name_);
      if (!in_array_ && spelled_name_ != name_) column.set_spelled_name(spelled_name_);
      columns_.emplace_back(column);
    }
    ColumnBuilder& column = columns_[entry->second];
    if (column.rows() > rows_) return KeyTwice();
    column.PadTo(rows_);
    column.Add(missing_values_ != nullptr && missing_values_->IsMissing(Spell(value), line_)
                   ? Value()
                   : value);
    return true;
  }

  std::span<const std::string> positional_;
  size_t most_cells_;
  MissingValueFinder* missing_values_;
  bool takes_passages_;
  ListsBuilder passages_;
  bool in_passages_ = false;
  int line_ = 0;
  std::string spelled_name_;
  v1::Table table_;
  std::deque<ColumnBuilder> columns_;
  absl::flat_hash_map<std::string, size_t> index_;
  int rows_ = 0;
  bool open_ = false;
  bool in_array_ = false;
  size_t place_ = 0;
  std::string name_;
  std::string problem_;
  size_t offset_ = 0;
};

}  // namespace

absl::StatusOr<v1::Table> ParseJsonRecords(std::string_view text, const RecordOptions& options) {
  const char* const start = text.data();
  const auto fail = [&](const char* where, const std::string& problem) {
    return Error(reason::kInvalidTable, "line ", std::count(start, where, '\n') + 1, ": ", problem);
  };
  RecordReader reader(options, kMaxCellsPerByte * text.size());
  text = text::Trim(text);
  const bool listed = text.starts_with('[');
  if (listed && (text.size() < 2 || !text.ends_with(']'))) {
    return fail(text.data() + text.size(),
                "the array of records is not closed; is the file complete?");
  }
  if (listed) text = text::Trim(text.substr(1, text.size() - 2));
  int line = 1;
  const char* counted = start;
  ptrdiff_t next_count = 0;
  while (!text.empty()) {
    line += static_cast<int>(std::count(std::exchange(counted, text.data()), text.data(), '\n'));
    const std::string_view record = text.substr(0, text::EndOfJsonValue(text));
    if (const auto problem =
            reader.Read(text::WithoutNonFinite(record, R"("inf")", R"("-inf")").text, line)) {
      return fail(record.data() + std::min(problem->second, record.size()), problem->first);
    }
    text = text::Trim(text.substr(record.size()));
    // Counted each time that a quarter more has been read, and with that quarter allowed for.
    if (options.reserve && text.data() - start >= next_count) {
      ISHAP_RETURN_IF_ERROR(options.reserve(reader.BytesUsed() / 4 * 5));
      next_count = (text.data() - start) / 4 * 5;
    }
    if (text.starts_with(',')) text = text::Trim(text.substr(1));
  }
  return reader.Finish();
}

}  // namespace ishap::tables
