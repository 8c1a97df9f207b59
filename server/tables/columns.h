#pragma once

#include <span>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/status/statusor.h"
#include "ishap/v1/explain.pb.h"

// Reading and building ishap.v1.Table.
namespace ishap::tables {

// The first alternative is a missing value. A uint64_t is a tensor's cell that no int64_t holds.
using Value = std::variant<std::monostate, double, int64_t, uint64_t, bool, std::string_view>;

// The columns that mean something of their own to a language model; see ishap.v1.Chat.
inline constexpr char kQuestionColumn[] = "question";
inline constexpr char kPassagesColumn[] = "passages";
inline constexpr char kAnswerColumn[] = "answer";

int RowCount(const v1::Column& column);
int RowCount(const v1::Table& table);
std::vector<std::string> ColumnNames(const v1::Table& table);

// Checks all that the other functions rely on. `role` names the table in the error.
absl::Status ValidateTable(const v1::Table& table, const std::string& role);

// A tensor has no single value; see CellReader.
Value ValueAt(const v1::Column& column, int row);
// NaN for text and for a missing value.
double NumberOf(const Value& value);
// Empty for a missing value.
std::string Spell(const Value& value);
std::string DisplayValue(const v1::Column& column, int row);

// The given rows, in that order, of a valid table.
v1::Table SelectRows(const v1::Table& table, std::span<const int> rows);

// Finds names exactly, or else without regard to case and padding where that is unambiguous.
class NameIndex {
 public:
  explicit NameIndex(std::span<const std::string> names);
  // The name's position, or -1.
  int Find(const std::string& name) const;

 private:
  absl::flat_hash_map<std::string, int> exact_;
  absl::flat_hash_map<std::string, int> folded_;
};

// Appends texts to a column, each distinct one stored once.
class TextColumnBuilder {
 public:
  explicit TextColumnBuilder(v1::Column& column) : texts_(*column.mutable_texts()) {}
  void Add(std::string_view text);

 private:
  v1::TextValues& texts_;
  absl::flat_hash_map<std::string, int> codes_;
};

// Appends numbers to a column, which holds integers until the first fraction comes.
void AddInteger(v1::Column& column, int64_t value);
void AddFloat(v1::Column& column, double value);
void AddMissingNumber(v1::Column& column);

}  // namespace ishap::tables
