// The input is a user's file: a table, or saved explanations.

#include "client/pictures/pictures.h"
#include "core/base/text/unicode.h"
#include "server/tables/columns.h"
#include "server/tables/reader.h"
#include "tests/fuzz/require.h"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  using namespace ishap;
  if (const auto saved = pictures::ParseSaved(ToString(data, size)); saved.ok()) {
    Require(pictures::Html(*saved, {}).find("<script") == std::string::npos);
    for (const v1::ExplainResponse& result : *saved) {
      Require(pictures::TerminalTable(result.explanation(), {}).find('\x1b') == std::string::npos);
    }
  }
  const auto file = tables::ParseTable(ToString(data, size), {});
  if (!file.ok()) {
    Require(text::IsValidUtf8(std::string(file.status().message())));
    return 0;
  }
  for (const v1::Column& column : file->table.columns()) {
    Require(text::IsValidUtf8(column.name()));
    for (int row = 0; row < tables::RowCount(file->table); ++row)
      Require(text::IsValidUtf8(tables::DisplayValue(column, row)));
  }
  return 0;
}
