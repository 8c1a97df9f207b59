#include "server/model/protocol/binding.h"

#include <numeric>

#include "core/base/text/display.h"
#include "core/base/text/unicode.h"
#include "server/errors.h"
#include "server/model/protocol/outputs.h"
#include "server/model/protocol/tensor_inputs.h"

namespace ishap::model {
namespace {

using text::Quote;
using text::QuoteAll;

class Planner {
 public:
  Planner(const Description& description, const v1::Binding& binding,
          std::span<const ColumnInfo> columns)
      : description_(description),
        binding_(binding),
        columns_(columns),
        names_(NamesOf(columns)),
        index_(names_) {}

  absl::StatusOr<std::vector<CallPlan>> Layouts() const {
    ISHAP_ASSIGN(std::vector<CallPlan> plans, UsualLayouts());
    if (IsOneText(columns_) && binding_.inputs().empty() &&
        binding_.layout() == v1::LAYOUT_UNSPECIFIED) {
      const std::vector<CallPlan> lists = TextListPlans(description_, columns_[0]);
      plans.insert(plans.begin(), lists.begin(), lists.end());
    }
    return plans;
  }

 private:
  absl::StatusOr<std::vector<CallPlan>> UsualLayouts() const {
    if (!binding_.inputs().empty() ||
        (!description_.inputs.empty() && binding_.layout() == v1::LAYOUT_UNSPECIFIED)) {
      ISHAP_ASSIGN(CallPlan plan, binding_.inputs().empty() ? FromMetadata() : FromBinding());
      ISHAP_RETURN_IF_ERROR(CheckEveryColumnOnce(plan));
      return std::vector{std::move(plan)};
    }
    if (HasTensors(columns_)) {
      CallPlan plan;
      for (const int column : AllColumns())
        plan.inputs.emplace_back(OwnTensorInput(columns_, column)).type = OwnType(column);
      return std::vector{std::move(plan)};
    }
    const bool numeric = std::ranges::all_of(
        columns_, [](const ColumnInfo& c) { return c.type != Datatype::kBytes && c.fits_double; });
    std::vector<CallPlan> plans;
    if (binding_.layout() == v1::LAYOUT_MATRIX ||
        (binding_.layout() != v1::LAYOUT_COLUMNS && numeric)) {
      const std::string name =
          description_.inputs.size() == 1 ? description_.inputs[0].name : "input-0";
      plans.emplace_back().inputs = {{name, NumberType(), AllColumns(), {std::ssize(columns_)}}};
    }
    if (binding_.layout() != v1::LAYOUT_MATRIX) {
      CallPlan& plan = plans.emplace_back();
      for (const int column : AllColumns())
        plan.inputs.push_back({names_[column], OwnType(column), {column}, {}});
      plan.data_frame = true;
      plan.guesses_types = binding_.datatype().empty();
      // pandas keeps a header's padding, unless it was told not to.
      CallPlan spelled = plan;
      bool differs = false;
      for (const int column : AllColumns()) {
        if (columns_[column].spelled_name.empty()) continue;
        spelled.inputs[column].name = columns_[column].spelled_name;
        differs = true;
      }
      if (differs) plans.insert(plans.end() - 1, std::move(spelled));
    }
    return plans;
  }

  static std::vector<std::string> NamesOf(std::span<const ColumnInfo> columns) {
    std::vector<std::string> names;
    for (const ColumnInfo& column : columns) names.push_back(column.name);
    return names;
  }

  std::vector<int> AllColumns() const {
    std::vector<int> all(columns_.size());
    std::iota(all.begin(), all.end(), 0);
    return all;
  }

  Datatype NumberType() const {
    return tables::DatatypeNamed(binding_.datatype()).value_or(Datatype::kFp64);
  }
  Datatype OwnType(int column) const {
    const Datatype type = columns_[column].type;
    return type == Datatype::kBytes || type == Datatype::kBool || binding_.datatype().empty()
               ? type
               : NumberType();
  }

  // Whether Python servers should hand the model a DataFrame: each tensor is one named column.
  bool IsDataFrame(const CallPlan& plan) const {
    if (!description_.server.makes_data_frames || HasTensors(columns_)) return false;
    if (plan.inputs.size() == 1 && index_.Find(plan.inputs[0].name) < 0) return false;
    return plan.inputs.size() == columns_.size();
  }

  absl::Status NoSuchColumn(const std::string& column, const std::string& input) const {
    return Error(reason::kModelMismatch, "the model's input ", Quote(input), " needs the column ",
                 Quote(column), ", but the data has only ", QuoteAll(names_),
                 "; rename a column, or state the inputs in the binding");
  }

  absl::Status CheckEveryColumnOnce(const CallPlan& plan) const {
    std::vector<int> uses(columns_.size());
    for (const InputPlan& input : plan.inputs) {
      const auto tensors =
          std::ranges::find_if(input.columns, [&](int k) { return columns_[k].shape.has_value(); });
      if (tensors != input.columns.end() && input.columns.size() > 1) {
        return Error(reason::kModelMismatch, "the tensors of ", Quote(names_[*tensors]),
                     " need an input of their own, and cannot share ", Quote(input.name),
                     "; name the column after its input, or state the inputs in the binding");
      }
      for (const int column : input.columns) ++uses[column];
    }
    std::vector<std::string> unused;
    for (const int column : AllColumns()) {
      if (uses[column] > 1)
        return Error(reason::kModelMismatch, "the column ", Quote(names_[column]),
                     " is bound to the model twice");
      if (uses[column] == 0) unused.push_back(names_[column]);
    }
    if (unused.empty()) return absl::OkStatus();
    return Error(reason::kModelMismatch, "the model has no input for ", QuoteAll(unused),
                 "; drop what is not a feature (--drop)");
  }

  // Takes the tensor's type and shape, and what its first dimension says of batches.
  absl::Status Fit(const TensorSpec& spec, InputPlan& input, CallPlan& plan) const {
    if (!spec.type)
      return Error(reason::kModelMismatch, "the model's input ", Quote(spec.name),
                   " has a datatype that cannot be sent");
    input.type = *spec.type;
    const int64_t count = std::ssize(input.columns);
    if (count == 1 && columns_[input.columns[0]].shape)
      return FitTensors(spec, columns_[input.columns[0]], input, plan);
    if (spec.shape.empty() || (spec.shape == std::vector{count} && count > 1)) {
      plan.DropBatchAxis();
      input.row_shape = spec.shape;
      if (spec.shape.empty() == (count == 1)) return absl::OkStatus();
    } else if (const int64_t width = WidthOf(spec); width == count || width < 0) {
      input.row_shape.assign(spec.shape.begin() + 1, spec.shape.end());
      if (width < 0) input.row_shape = {count};
      plan.FixRows(spec.shape[0]);
      return absl::OkStatus();
    }
    std::vector<std::string> given;
    for (const int column : input.columns) given.push_back(names_[column]);
    return Error(reason::kModelMismatch, "the model's input ", Quote(spec.name), " takes ",
                 WidthOf(spec), " column(s), but gets ", count, ": ", QuoteAll(given),
                 "; drop what is not a feature (--drop), or add what is missing");
  }

  absl::StatusOr<CallPlan> FromMetadata() const {
    std::vector<TensorSpec> specs = description_.inputs;
    // An optional input is sent only if a column has its name, or if nothing else is left.
    if (!std::ranges::all_of(specs, &TensorSpec::optional))
      std::erase_if(specs,
                    [&](const TensorSpec& s) { return s.optional && index_.Find(s.name) < 0; });
    CallPlan plan;
    std::vector<bool> taken(columns_.size());
    std::vector<size_t> unnamed;
    for (const TensorSpec& spec : specs) {
      InputPlan& input = plan.inputs.emplace_back(InputPlan{spec.name, {}, {}, {}});
      const int column = index_.Find(spec.name);
      const bool single = WidthOf(spec) == 1 || (WidthOf(spec) < 0 && specs.size() > 1);
      if (column >= 0 && (single || columns_[column].shape)) {
        input.columns = {column};
        taken[column] = true;
      } else {
        unnamed.push_back(plan.inputs.size() - 1);
      }
    }
    // Tensors go to the only input that has their shape.
    for (const int column : AllColumns()) {
      const auto takes = [&](size_t k) { return TakesTensors(specs[k], columns_[column]); };
      const auto count = std::ranges::count_if(unnamed, takes);
      if (!taken[column] && count > 1) {
        return Error(reason::kModelMismatch, "several of the model's inputs could take ",
                     Quote(names_[column]), ", such as ",
                     Quote(specs[*std::ranges::find_if(unnamed, takes)].name),
                     "; name each column after its input");
      }
      if (taken[column] || count == 0) continue;
      const auto input = std::ranges::find_if(unnamed, takes);
      plan.inputs[*input].columns = {column};
      taken[column] = true;
      unnamed.erase(input);
    }
    // Matrices have no column names, so they take the other columns in order.
    const bool any_matrix =
        std::ranges::any_of(specs, [](const TensorSpec& s) { return WidthOf(s) != 1; });
    size_t next = 0;
    for (const size_t k : unnamed) {
      if (!any_matrix && specs.size() > 1) return NoSuchColumn(specs[k].name, specs[k].name);
      for (; next < columns_.size() &&
             (k == unnamed.back() || std::ssize(plan.inputs[k].columns) < WidthOf(specs[k]));
           ++next) {
        if (!taken[next]) plan.inputs[k].columns.push_back(static_cast<int>(next));
      }
      if (plan.inputs[k].columns.empty()) {
        return Error(reason::kModelMismatch, "no column is left for the model's input ",
                     Quote(specs[k].name),
                     "; add what is missing, or state the inputs in the binding");
      }
    }
    for (size_t k = 0; k < specs.size(); ++k)
      ISHAP_RETURN_IF_ERROR(Fit(specs[k], plan.inputs[k], plan));
    plan.by_order = unnamed.size() > 1;
    plan.data_frame = unnamed.empty() && IsDataFrame(plan);
    return plan;
  }

  absl::StatusOr<std::vector<int>> ColumnsOf(const v1::Input& stated) const {
    if (stated.columns().empty() && binding_.inputs_size() == 1) return AllColumns();
    std::vector<std::string> names(stated.columns().begin(), stated.columns().end());
    if (names.empty()) names = {stated.name()};
    std::vector<int> columns;
    for (const std::string& name : names) {
      if (columns.emplace_back(index_.Find(name)) < 0) return NoSuchColumn(name, stated.name());
    }
    return columns;
  }

  absl::StatusOr<CallPlan> FromBinding() const {
    CallPlan plan;
    for (const v1::Input& stated : binding_.inputs()) {
      InputPlan& input = plan.inputs.emplace_back(InputPlan{stated.name(), NumberType(), {}, {}});
      ISHAP_ASSIGN(input.columns, ColumnsOf(stated));
      input.row_shape = {std::ssize(input.columns)};
      const auto is_text = [&](int column) { return columns_[column].type == Datatype::kBytes; };
      if (input.columns.size() == 1 || std::ranges::all_of(input.columns, is_text))
        input.type = OwnType(input.columns[0]);
      if (const auto& shape = columns_[input.columns[0]].shape) {
        input.row_shape = *shape;
        input.is_tensor = true;
      }
      const auto spec = std::ranges::find(description_.inputs, stated.name(), &TensorSpec::name);
      if (spec != description_.inputs.end()) {
        // A stated datatype means that the metadata is not to be trusted.
        const absl::Status fits = Fit(*spec, input, plan);
        if (stated.datatype().empty()) ISHAP_RETURN_IF_ERROR(fits);
      }
      input.type = tables::DatatypeNamed(stated.datatype()).value_or(input.type);
      if (stated.flat() && input.columns.size() == 1 && !input.is_tensor) input.row_shape.clear();
    }
    const auto content_type = binding_.parameters().find("content_type");
    plan.text_list = content_type != binding_.parameters().end() && content_type->second == "str";
    plan.data_frame = !plan.text_list && IsDataFrame(plan);
    return plan;
  }

  const Description& description_;
  const v1::Binding& binding_;
  std::span<const ColumnInfo> columns_;
  std::vector<std::string> names_;
  tables::NameIndex index_;
};

}  // namespace

int64_t WidthOf(const TensorSpec& spec) {
  int64_t width = 1;
  for (size_t axis = 1; axis < spec.shape.size(); ++axis) {
    if (spec.shape[axis] < 0) return -1;
    width = std::min<int64_t>(width * std::min<int64_t>(spec.shape[axis], INT32_MAX), INT32_MAX);
  }
  return width;
}

absl::StatusOr<std::vector<CallPlan>> PlanCalls(const Description& description,
                                                const v1::Binding& binding,
                                                std::span<const ColumnInfo> columns,
                                                const std::string& output) {
  ISHAP_ASSIGN(const std::vector<CallPlan> layouts,
               Planner(description, binding, columns).Layouts());
  if (!output.empty() && !description.outputs.empty() &&
      description.server.unlisted_probabilities == nullptr)
    ISHAP_RETURN_IF_ERROR(CheckHasOutput(description.outputs, output));
  if (binding.plain_calls() && ((binding.inputs().empty() && description.inputs.empty()) ||
                                layouts.size() > 1 || !output.empty())) {
    return Error(reason::kInvalidModelReference,
                 "plain_calls and adaptive_batching allow no trial and no named output; state the "
                 "inputs as other callers send them (--input), and leave out the output");
  }
  std::vector<CallPlan> plans;
  for (CallPlan plan : layouts) {
    plan.column_count = static_cast<int>(columns.size());
    if (plan.batched) plan.FixRows(binding.fixed_batch_rows());
    // A server that does not say what it is may be one of those.
    const bool frames_are_typed = description.server.frames_need_typed_contents ||
                                  (!description.server.is_known && description.inputs.empty());
    plan.typed =
        binding.encoding() == v1::ENCODING_UNSPECIFIED
            ? description.typed_only || (plan.content_type() != nullptr && frames_are_typed)
            : binding.encoding() == v1::ENCODING_TYPED;
    plan.output_required = !output.empty();
    plan.output = output;
    plan.response_pointer = binding.response_pointer();
    plan.labels_pointer = binding.labels_pointer();
    plans.push_back(std::move(plan));
  }
  return plans;
}

bool IsAsDeclared(const CallPlan& plan, const Description& description,
                  const v1::Binding& binding) {
  const auto is_declared = [&](const InputPlan& input) {
    const auto spec = std::ranges::find(description.inputs, input.name, &TensorSpec::name);
    return spec != description.inputs.end() && spec->type == input.type;
  };
  const size_t parameters = binding.parameters().size() + binding.integer_parameters().size() +
                            binding.boolean_parameters().size() + binding.float_parameters().size();
  return plan.inputs.size() == description.inputs.size() &&
         std::ranges::all_of(plan.inputs, is_declared) &&
         parameters == binding.parameters().count("content_type");
}

CallPlan WithChoice(CallPlan plan, const Choice& choice, const Description& description,
                    const v1::Binding& binding) {
  plan.choice = choice;
  const bool may_name = (description.outputs.size() > 1 || description.server.is_private) &&
                        !binding.plain_calls() && !description.server.may_merge_calls;
  if (may_name && plan.output.empty()) {
    plan.output = choice.place.tensor;
    if (choice.place.pointer.empty()) plan.output_before = choice.labels_name;
  }
  return plan;
}

// The usual output comes first, since callers whose calls are merged with ours get what we name.
std::optional<CallPlan> ForUnlistedProbabilities(CallPlan plan, const Description& description,
                                                 const v1::Binding& binding) {
  const Server& server = description.server;
  if (server.unlisted_probabilities == nullptr || !plan.output.empty() || binding.plain_calls())
    return std::nullopt;
  plan.output = server.unlisted_probabilities;
  plan.output_before = server.unlisted_labels;
  return plan;
}

std::optional<CallPlan> ForLabels(CallPlan plan, const Description& description,
                                  const v1::Binding& binding) {
  const std::string explained = plan.choice ? plan.choice->place.tensor : "";
  if (binding.plain_calls() || explained.empty()) return std::nullopt;
  plan.output_before.clear();
  if (const char* probabilities = description.server.unlisted_probabilities) {
    plan.output = description.server.unlisted_labels;
    return explained == probabilities ? std::optional(plan) : std::nullopt;
  }
  for (const TensorSpec& output : description.outputs) {
    plan.output = output.name;
    if (output.name != explained && text::CaseFold(output.name).find("label") != std::string::npos)
      return plan;
  }
  return std::nullopt;
}

v1::Binding BindingOf(const CallPlan& plan, std::span<const ColumnInfo> columns) {
  v1::Binding binding;
  for (const InputPlan& input : plan.inputs) {
    v1::Input& stated = *binding.add_inputs();
    stated.set_name(input.name);
    stated.set_datatype(Info(input.type).name);
    stated.set_flat(input.row_shape.empty());
    if (input.is_tensor)
      stated.mutable_shape()->Add(input.row_shape.begin(), input.row_shape.end());
    for (const int column : input.columns) stated.add_columns(columns[column].name);
  }
  binding.set_request_format(plan.http.format);
  binding.set_request_pointer(plan.http.request_pointer);
  binding.set_response_pointer(plan.choice ? plan.choice->place.pointer : plan.response_pointer);
  binding.set_labels_pointer(plan.labels_pointer);
  if (plan.http.format == v1::REQUEST_FORMAT_UNSPECIFIED)
    binding.set_encoding(plan.typed ? v1::ENCODING_TYPED : v1::ENCODING_RAW);
  if (const char* type = plan.content_type())
    (*binding.mutable_parameters())["content_type"] = type;
  if (plan.fixed_rows > 0) binding.set_fixed_batch_rows(plan.fixed_rows);
  return binding;
}

}  // namespace ishap::model
