#include "client/command/inputs.h"

#include "client/command/console.h"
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
