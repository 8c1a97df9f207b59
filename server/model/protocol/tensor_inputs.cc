#include "server/model/protocol/tensor_inputs.h"

#include <numeric>

#include "core/base/text/display.h"
#include "server/errors.h"
#include "server/tables/tensors.h"

namespace ishap::model {
namespace {

using Sizes = std::vector<int64_t>;

bool Admits(std::span<const int64_t> wanted, std::span<const int64_t> given) {
  return std::ranges::equal(wanted, given, [](int64_t a, int64_t b) { return a < 0 || a == b; });
}

Sizes WithoutOnes(Sizes shape) {
  std::erase(shape, 1);
  return shape;
}

// The shape after the batch's axis. No axes are swapped, and only a flat input joins them.
std::optional<Sizes> RowShapeFor(const TensorSpec& spec, const Sizes& own) {
  if (spec.shape.empty()) return std::nullopt;
  Sizes wanted(spec.shape.begin() + 1, spec.shape.end());
  // The second condition is how servers declare an unknown rank.
  if (Admits(wanted, own) || (spec.shape == Sizes{-1, -1} && !own.empty())) return own;
  const Sizes flat{std::reduce(own.begin(), own.end(), int64_t{1}, std::multiplies())};
  if (WithoutOnes(wanted) == WithoutOnes(own) || wanted == flat) return wanted;
  return std::nullopt;
}

}  // namespace

InputPlan OwnTensorInput(std::span<const ColumnInfo> columns, int column) {
  const ColumnInfo& info = columns[column];
  return {info.name, info.type, {column}, info.shape.value_or(Sizes()), true};
}

bool TakesTensors(const TensorSpec& spec, const ColumnInfo& column) {
  return column.shape && (RowShapeFor(spec, *column.shape) || Admits(spec.shape, *column.shape));
}

absl::Status FitTensors(const TensorSpec& spec, const ColumnInfo& column, InputPlan& input,
                        CallPlan& plan) {
  const Sizes own = column.shape.value_or(Sizes());
  if (!TakesTensors(spec, column)) {
    return Error(reason::kModelMismatch, "the model's input ", text::Quote(spec.name),
                 " has the shape ", text::Printable(tables::SpellShape(spec.shape)),
                 ", whose first axis counts the rows, but each row of ", text::Quote(column.name),
                 " has the shape ", tables::SpellShape(own),
                 "; give the data an axis for the rows, and the others in the model's order");
  }
  const std::optional<Sizes> shape = RowShapeFor(spec, own);
  input.is_tensor = true;
  input.row_shape = shape.value_or(own);
  shape ? plan.FixRows(spec.shape[0]) : plan.DropBatchAxis();
  return absl::OkStatus();
}

// MLServer's Hugging Face runtime lists the input "args", but makes each of its texts an argument,
// and so sees only the first. It takes a batch as "array_inputs".
std::vector<CallPlan> TextListPlans(const Description& description, const ColumnInfo& column) {
  const bool lists_args = description.inputs.size() == 1 && description.inputs[0].name == "args";
  std::vector<CallPlan> plans;
  if (!description.server.makes_data_frames || (!description.inputs.empty() && !lists_args))
    return plans;
  for (const std::string& name : {column.name, std::string("array_inputs")}) {
    if (lists_args && name == column.name) continue;
    plans.push_back({.inputs = {{name, Datatype::kBytes, {0}, {}}}, .text_list = true});
  }
  return plans;
}

}  // namespace ishap::model
