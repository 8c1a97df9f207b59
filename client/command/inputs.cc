#include "client/command/inputs.h"

#include "client/command/console.h"
#include "core/base/text/display.h"
#include "core/base/text/spelling.h"
#include "server/errors.h"
#include "server/tables/columns.h"

namespace ishap::command {
namespace {

absl::StatusOr<tables::File> Read(const std::string& path, const tables::ReadOptions& options) {
  if (path.empty()) return tables::File();
  ISHAP_ASSIGN(tables::File file, tables::ReadTable(path == "-" ? "/dev/stdin" : path, options));
  for (const std::string& note : file.notes) Tell("note", note);
  return file;
}

// Had the instance stood in the background's file, its "01234" would have made the column text.
void KeepCodesAsText(v1::Table& background, const v1::Table& instances) {
  const tables::NameIndex names(tables::ColumnNames(background));
  for (const v1::Column& given : instances.columns()) {
    const int place = names.Find(given.name());
    const auto code = std::ranges::find_if(given.texts().values(), text::LooksLikeCode);
    if (place < 0 || !background.columns(place).has_integers() ||
        code == given.texts().values().end())
      continue;
    v1::Column& column = *background.mutable_columns(place);
    const v1::Column numbers = column;
    tables::TextColumnBuilder texts(column);
    for (int row = 0; row < tables::RowCount(numbers); ++row)
      texts.Add(tables::Spell(tables::ValueAt(numbers, row)));
    Tell("note", absl::StrCat("column ", text::Quote(given.name()),
                              " is text in the background too, since an instance has ",
                              text::Quote(*code)));
  }
}

}  // namespace

absl::StatusOr<Inputs> ReadInputs(const Arguments& arguments) {
  ISHAP_ASSIGN(tables::File background, Read(arguments.background_file, arguments.reading));
  // A few rows say less about themselves than the background does.
  tables::ReadOptions options = arguments.reading;
  options.likely_decimal = background.decimal;
  for (const v1::Column& column : background.table.columns()) {
    if (column.has_texts()) options.text_columns.push_back(column.name());
  }
  ISHAP_ASSIGN(tables::File instances, Read(arguments.instances_file, options));
  KeepCodesAsText(background.table, instances.table);

  Inputs inputs{std::move(background.table), {}, std::move(instances.table)};
  if (!arguments.weights_column.empty()) {
    ISHAP_ASSIGN(inputs.weights, tables::TakeWeights(inputs.background, arguments.weights_column));
    tables::DropColumns(inputs.instances, {arguments.weights_column});
  }
  ISHAP_RETURN_IF_ERROR(
      tables::DropListed({&inputs.background, &inputs.instances}, arguments.drop));
  return inputs;
}

}  // namespace ishap::command
