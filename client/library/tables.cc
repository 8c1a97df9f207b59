#include "ishap/client.h"

namespace ishap {
namespace {

v1::Column& AddColumn(v1::Table& table, const std::string& name) {
  v1::Column& column = *table.add_columns();
  column.set_name(name);
  return column;
}

}  // namespace

v1::Column& AddFloats(v1::Table& table, const std::string& name,
                      const std::vector<double>& values) {
  v1::Column& column = AddColumn(table, name);
  column.mutable_floats()->mutable_values()->Add(values.begin(), values.end());
  return column;
}

v1::Column& AddIntegers(v1::Table& table, const std::string& name,
                        const std::vector<int64_t>& values) {
  v1::Column& column = AddColumn(table, name);
  column.mutable_integers()->mutable_values()->Add(values.begin(), values.end());
  return column;
}

v1::Column& AddBooleans(v1::Table& table, const std::string& name,
                        const std::vector<bool>& values) {
  v1::Column& column = AddColumn(table, name);
  column.mutable_booleans()->mutable_values()->Add(values.begin(), values.end());
  return column;
}

v1::Column& AddTexts(v1::Table& table, const std::string& name,
                     const std::vector<std::string>& values) {
  v1::Column& column = AddColumn(table, name);
  v1::TextValues& texts = *column.mutable_texts();
  std::map<std::string_view, int> codes;
  for (const std::string& value : values) {
    const auto [entry, added] = codes.try_emplace(value, texts.values_size());
    if (added) texts.add_values(value);
    texts.add_codes(entry->second);
  }
  return column;
}

}  // namespace ishap
