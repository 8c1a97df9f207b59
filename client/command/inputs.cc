#include "client/command/inputs.h"

#include "client/command/console.h"
#include "core/base/text/display.h"
#include "core/base/text/encoding.h"
#include "core/base/text/spelling.h"
#include "server/errors.h"
#include "server/tables/columns.h"
#include "server/tables/file.h"
#include "server/tables/json_records.h"
#include "server/tables/npy.h"
#include "server/tables/tensors.h"

namespace ishap::command {
namespace {

std::string FileOf(const std::string& path) { return path == "-" ? "/dev/stdin" : path; }

absl::StatusOr<tables::File> Read(const std::string& path, const tables::ReadOptions& options) {
  if (path.empty()) return tables::File();
  ISHAP_ASSIGN(tables::File file, tables::ReadTable(FileOf(path), options));
  for (const std::string& note : file.notes) Tell("note", note);
  return file;
}

absl::StatusOr<std::string> ReadUtf8(const std::string& path) {
  ISHAP_ASSIGN(std::string bytes, tables::ReadFile(FileOf(path)));
  auto text = text::Decode(std::move(bytes), "utf-8");
  if (!text.ok()) return WithContext(text.status(), path);
  return std::move(text->utf8);
}

// Unlike in a table, an answer such as "None" is text and no missing value.
absl::StatusOr<v1::Table> ReadQuestions(const std::string& path) {
  ISHAP_ASSIGN(const std::string text, ReadUtf8(path));
  auto table = tables::ParseJsonRecords(text, {.takes_passages = true});
  if (!table.ok()) return WithContext(table.status(), path);
  return table;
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

absl::StatusOr<std::vector<v1::Split>> ReadSplits(const Arguments& arguments) {
  std::map<std::string, v1::Split> by_column = arguments.splits;
  for (const auto& [column, path] : arguments.labels_files) {
    ISHAP_ASSIGN(const v1::TensorValues labels, tables::ReadNpy(path));
    *by_column[column].mutable_labels() = tables::AsLabels(labels);
  }
  for (const auto& [name, files] : arguments.tensor_files) {
    if (by_column.contains("")) by_column[name].set_column(name);
  }
  const v1::Split shared = by_column.contains("") ? by_column[""] : v1::Split();
  if (by_column.size() > 1) by_column.erase("");
  std::vector<v1::Split> splits;
  for (const auto& [column, own] : by_column) {
    splits.push_back(column.empty() ? v1::Split() : shared);
    splits.back().MergeFrom(own);
  }
  return splits;
}

// A .npy file has no name for its column. It is that of the only split, if there is one.
std::optional<std::string> NameOfLoneTensor(const Arguments& arguments,
                                            std::span<const v1::Split> splits, Backend& backend) {
  if (splits.size() == 1 && !splits[0].column().empty() && arguments.tensor_files.empty())
    return splits[0].column();
  const bool may_be_npy =
      (arguments.instances_file + arguments.background_file).find(".npy") != std::string::npos;
  if (arguments.model.endpoint().empty() && may_be_npy) {
    const v1::ListModelsResponse listing = backend.ListModels().value_or(v1::ListModelsResponse());
    for (const v1::NamedModel& model : listing.models()) {
      if (model.name() == arguments.model.name() && model.columns_size() == 1 &&
          !model.splits().empty())
        return model.columns(0);
    }
  }
  if (splits.empty() || !arguments.tensor_files.empty()) return std::nullopt;
  return tables::kTensorColumn;
}

absl::Status AddTensors(const Arguments& arguments, Inputs& inputs) {
  for (const auto& [name, files] : arguments.tensor_files) {
    for (size_t k = 0; k < files.size(); ++k) {
      const bool is_instance = k == 0 && arguments.command != Arguments::Command::kCheck;
      ISHAP_ASSIGN(v1::TensorValues array, tables::ReadNpy(files[k]));
      *(is_instance ? inputs.instances : inputs.background).add_columns() =
          tables::AsRows(name, std::move(array));
    }
  }
  return absl::OkStatus();
}

// A file with just the shape of a background row is one instance.
void JoinSingleInstances(const v1::Table& background, v1::Table& instances) {
  const tables::NameIndex names(tables::ColumnNames(background));
  for (v1::Column& column : *instances.mutable_columns()) {
    const int place = names.Find(column.name());
    if (place < 0 || !column.has_tensors()) continue;
    const auto& shape = background.columns(place).tensors().shape();
    if (!shape.empty() && shape[0] == tables::RowCount(column) &&
        std::ranges::equal(std::span(shape.data(), shape.size()).subspan(1),
                           column.tensors().shape()))
      *column.mutable_tensors()->mutable_shape() = shape;
  }
}

}  // namespace

absl::StatusOr<Inputs> ReadInputs(const Arguments& arguments, Backend& backend) {
  ISHAP_ASSIGN(std::vector<v1::Split> splits, ReadSplits(arguments));
  const std::optional<std::string> tensor_name = NameOfLoneTensor(arguments, splits, backend);
  tables::ReadOptions options = arguments.reading;
  options.keeps_series = tensor_name.has_value();
  for (const v1::Split& split : splits) {
    if (!split.column().empty()) options.text_columns.push_back(split.column());
  }
  ISHAP_ASSIGN(tables::File background, Read(arguments.background_file, options));
  // A few rows say less about themselves than the background does.
  options.likely_decimal = background.decimal;
  for (const v1::Column& column : background.table.columns()) {
    if (column.has_texts()) options.text_columns.push_back(column.name());
    options.keeps_series |= column.has_tensors();
  }
  ISHAP_ASSIGN(tables::File instances, Read(arguments.instances_file, options));
  if (!arguments.questions_file.empty()) {
    ISHAP_ASSIGN(instances.table, ReadQuestions(arguments.questions_file));
  }
  KeepCodesAsText(background.table, instances.table);

  Inputs inputs{std::move(background.table), {}, std::move(instances.table), std::move(splits)};
  for (v1::Table* table : {&inputs.background, &inputs.instances}) {
    if (tensor_name && table->columns_size() == 1 && table->columns(0).has_tensors())
      table->mutable_columns(0)->set_name(*tensor_name);
  }
  ISHAP_RETURN_IF_ERROR(AddTensors(arguments, inputs));
  JoinSingleInstances(inputs.background, inputs.instances);
  if (!arguments.weights_column.empty()) {
    ISHAP_ASSIGN(inputs.weights, tables::TakeWeights(inputs.background, arguments.weights_column));
    tables::DropColumns(inputs.instances, {arguments.weights_column});
  }
  ISHAP_RETURN_IF_ERROR(
      tables::DropListed({&inputs.background, &inputs.instances}, arguments.drop));
  return inputs;
}

absl::StatusOr<config::KeyLines> ReadYamlFile(const std::string& path,
                                              google::protobuf::Message& message) {
  ISHAP_ASSIGN(const std::string text, ReadUtf8(path));
  auto lines = config::ReadYaml(text, message);
  if (!lines.ok()) return WithContext(lines.status(), path);
  return lines;
}

absl::StatusOr<std::vector<v1::ExplainResponse>> ReadSaved(const std::string& path) {
  ISHAP_ASSIGN(std::string bytes, tables::ReadFile(FileOf(path)));
  auto results = pictures::ParseSaved(std::move(bytes));
  if (!results.ok()) return WithContext(results.status(), FileOf(path));
  return results;
}

}  // namespace ishap::command
