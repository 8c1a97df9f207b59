#include "server/model/protocol/http/formatted.h"

#include "server/errors.h"
#include "server/model/protocol/binding.h"
#include "server/model/protocol/http/body_writer.h"
#include "server/model/protocol/http/json.h"
#include "server/model/protocol/http/reply_reader.h"
#include "server/model/reading/pointer.h"

namespace ishap::model {
namespace {

absl::StatusOr<std::vector<BodyShape>> AsStated(std::vector<BodyShape> shapes,
                                                const v1::Binding& binding) {
  if (binding.request_format() != v1::REQUEST_FORMAT_UNSPECIFIED) {
    std::erase_if(shapes,
                  [&](const BodyShape& shape) { return shape.format != binding.request_format(); });
    if (shapes.empty()) shapes.push_back({.format = binding.request_format()});
  }
  for (BodyShape& shape : shapes) {
    if (!binding.request_pointer().empty() && shape.pointer != binding.request_pointer())
      shape = {shape.format, binding.request_pointer(), {}};
  }
  if (!shapes.empty()) return shapes;
  return Error(
      reason::kInvalidModelReference,
      "the server does not say how this route takes rows; state it with --request-format "
      "(record, records, row, rows, split, columns, values or csv), and with --request-pointer if "
      "they go under a name");
}

// A single column is a plain field. Where names stand once or not at all, every column is one.
void ToFields(CallPlan& plan, std::span<const ColumnInfo> columns) {
  const bool nests = plan.http.names_each_cell() || plan.http.format == v1::REQUEST_FORMAT_COLUMNS;
  for (const InputPlan& input : std::exchange(plan.inputs, {})) {
    if (input.is_tensor || (input.columns.size() > 1 && nests)) {
      plan.inputs.push_back(input);
      continue;
    }
    for (const int column : input.columns)
      plan.inputs.push_back({input.columns.size() == 1 ? input.name : columns[column].name,
                             input.type,
                             {column},
                             {}});
  }
}

// A container may refuse a field that it does not know, so a marked body is followed by a plain
// one.
void AddForPlatform(CallPlan plan, const Platform& platform, v1::Protocol protocol,
                    std::vector<CallPlan>& plans) {
  HttpPlan& http = plan.http;
  http.has_index =
      platform.kind == Platform::Kind::kAzureMl && http.request_pointer == "/input_data";
  if (protocol == v1::PROTOCOL_MLFLOW || http.has_index) http.parameters_key = "params";
  if (platform.kind == Platform::Kind::kVertexAi && *platform.body_mark != 0)
    http.parameters_key = "parameters";
  if (*platform.body_mark != 0 && !http.request_pointer.empty())
    plans.emplace_back(plan).http.mark = platform.body_mark;
  plans.push_back(std::move(plan));
}

// Puts the value at the pointer, where "0" makes a list, and `beside` into the outermost object.
std::string Wrap(std::string value, const std::string& pointer, const Json& beside) {
  Tokens tokens = ParsePointer(pointer).value_or(Tokens());
  std::ranges::reverse(tokens);
  for (const std::string& token : tokens)
    value = token == "0" ? absl::StrCat("[", value, "]")
                         : absl::StrCat("{", Dump(token), ":", value, "}");
  if (beside.empty() || !value.ends_with('}')) return value;
  value.back() = ',';
  return value + Dump(beside).substr(1);
}

}  // namespace

absl::StatusOr<std::vector<CallPlan>> FormattedProtocol::Plans(const Target& target,
                                                               const Description& description,
                                                               std::span<const ColumnInfo> columns,
                                                               const std::string& output) const {
  v1::Binding binding = target.model.binding();
  ISHAP_ASSIGN(const std::vector<BodyShape> shapes,
               AsStated(Shapes(description, columns), binding));
  const bool has_tensors = !description.inputs.empty();
  if (!has_tensors) binding.set_layout(v1::LAYOUT_COLUMNS);
  binding.set_plain_calls(false);
  ISHAP_ASSIGN(const std::vector<CallPlan> layouts,
               PlanCalls(description, binding, columns, output));
  std::vector<CallPlan> plans;
  for (const BodyShape& shape : shapes) {
    if (shape.format == v1::REQUEST_FORMAT_VALUES && columns.size() > 1)
      return Error(reason::kModelMismatch, "the format 'values' takes one column, not ",
                   columns.size(), "; use 'rows' or 'records'");
    for (CallPlan plan : layouts) {
      plan.typed = true;
      plan.data_frame = plan.text_list = false;
      // TensorFlow Serving leaves out the name of a single output.
      if (description.outputs.size() == 1) plan.output_required = false;
      plan.http = {
          target.PathTo(Path(target)),
          shape.format,
          shape.pointer,
          binding.gap() == v1::GAP_UNSPECIFIED ? description.server.missing_number : binding.gap(),
          description.server.takes_null_text,
          description.server.takes_empty_text};
      plan.guesses_types &= shape.fields.empty();
      if (!has_tensors) ToFields(plan, columns);
      if (plan.http.one_row()) plan.fixed_rows = 0;
      ISHAP_RETURN_IF_ERROR(FitToFields(shape, columns, plan.inputs));
      AddForPlatform(std::move(plan), target.platform, id(), plans);
      // The layouts differ only in how they spell names.
      if (plans.back().http.drops_names() || !shape.fields.empty()) break;
    }
  }
  return plans;
}

// SageMaker's scikit-learn container reads a single line of CSV as a vector, and fails.
bool FormattedProtocol::DoublesSingleRows(const CallPlan& plan) const {
  return id() == v1::PROTOCOL_SAGEMAKER && plan.http.format == v1::REQUEST_FORMAT_CSV;
}

WireMessage FormattedProtocol::Encode(const v1::Model& model, const CallPlan& plan, Rows rows,
                                      const Dictionary& texts) const {
  const std::vector<const core::Cell*> twice(2, rows.empty() ? nullptr : rows[0]);
  std::string body =
      BodyWriter(plan, rows.size() == 1 && DoublesSingleRows(plan) ? twice : rows, texts).Write();
  const bool csv = plan.http.format == v1::REQUEST_FORMAT_CSV;
  if (!csv) {
    Json beside = ParametersInBody(model.binding(), plan.http.parameters_key);
    if (!plan.http.mark.empty()) beside.merge_patch(Json::parse(plan.http.mark));
    if (!model.binding().signature().empty())
      beside["signature_name"] = model.binding().signature();
    body = Wrap(std::move(body), plan.http.request_pointer, beside);
  }
  return {
      plan.http.path,
      std::move(body),
      {{"content-type", csv ? "text/csv" : "application/json"}, {"accept", "application/json"}}};
}

absl::StatusOr<Readings> FormattedProtocol::Decode(const CallPlan& plan, const WireMessage& message,
                                                   int rows) const {
  if (rows > 1 || !DoublesSingleRows(plan)) return ReadReply(plan, message.body, rows);
  ISHAP_ASSIGN(Readings readings, ReadReply(plan, message.body, 2));
  for (Reading& reading : readings) reading = reading.Rows(0, 1);
  return readings;
}

}  // namespace ishap::model
