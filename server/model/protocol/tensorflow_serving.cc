#include "absl/strings/numbers.h"
#include "core/base/text/display.h"
#include "server/errors.h"
#include "server/model/protocol/outputs.h"
#include "server/model/protocol/tensors.h"
#include "wire/tensorflow_serving.pb.h"

namespace ishap::model {
namespace {

namespace tfs = wire::tfs;

constexpr char kSignatureField[] = "signature_def";

std::string PredictionPath(const char* name) {
  return absl::StrCat("/tensorflow.serving.PredictionService/", name);
}

tfs::ModelChoice ChoiceOf(const v1::Model& model) {
  tfs::ModelChoice choice;
  choice.set_name(model.name());
  choice.set_signature(model.binding().signature().empty() ? "serving_default"
                                                           : model.binding().signature());
  if (int64_t number = 0; absl::SimpleAtoi(model.version(), &number)) {
    choice.mutable_version()->set_number(number);
  } else {
    choice.set_label(model.version());
  }
  return choice;
}

// By name, since a map has no order.
template <typename Tensors>
std::vector<TensorSpec> SortedSpecs(const Tensors& tensors) {
  std::vector<TensorSpec> specs;
  for (const auto& [name, tensor] : tensors) {
    TensorSpec& spec =
        specs.emplace_back(TensorSpec{name, tables::DatatypeOfTensorFlow(tensor.type_code()), {}});
    for (const auto& axis : tensor.shape().axes()) spec.shape.push_back(axis.size());
    if (tensor.shape().unknown_rank()) spec.shape = {-1, -1};
  }
  std::ranges::sort(specs, {}, &TensorSpec::name);
  return specs;
}

class PredictOutputs final : public Outputs {
 public:
  bool Parse(const std::string& body) {
    if (!reply_.ParseFromString(body)) return false;
    specs_ = SortedSpecs(reply_.outputs());
    if (reply_.model().has_version()) version_ = std::to_string(reply_.model().version().number());
    return true;
  }

 private:
  std::vector<double> Numbers(size_t output, size_t count) const override {
    const tfs::Tensor& tensor = reply_.outputs().at(specs_[output].name);
    const Datatype type = specs_[output].type.value_or(Datatype::kFp64);
    if (!tensor.raw().empty()) return RawNumbers(tensor.raw(), type);
    std::vector<double> numbers = TypedNumbers(tensor);
    for (const uint32_t bits : tensor.halves()) numbers.push_back(NumberFromWireBits(bits, type));
    // TensorFlow may leave out repeats of the last value.
    if (!numbers.empty() && numbers.size() < count) numbers.resize(count, double{numbers.back()});
    return numbers;
  }

  std::vector<std::string> Texts(size_t output) const override {
    const auto& texts = reply_.outputs().at(specs_[output].name).texts();
    return {texts.begin(), texts.end()};
  }

  tfs::PredictReply reply_;
};

class TensorFlowServingProtocol final : public Protocol {
 public:
  v1::Protocol id() const override { return v1::PROTOCOL_TENSORFLOW_SERVING; }

  absl::StatusOr<Description> Describe(const ServerLink& link) const override {
    tfs::MetadataRequest request;
    *request.mutable_model() = ChoiceOf(link.target.model);
    request.add_fields(kSignatureField);
    ISHAP_ASSIGN(const WireMessage message,
                 link.ask({PredictionPath("GetModelMetadata"), request.SerializeAsString()}));
    tfs::MetadataReply reply;
    if (!reply.ParseFromString(message.body)) return GarbledReply();
    const auto& signatures = (*reply.mutable_fields())[kSignatureField].signatures().by_name();
    const auto signature = signatures.find(request.model().signature());
    if (signature == signatures.end()) {
      std::vector<std::string> names;
      for (const auto& [name, unused] : signatures) names.push_back(name);
      std::ranges::sort(names);
      return Error(reason::kModelMismatch, "the model has no signature ",
                   text::Quote(request.model().signature()), "; name one of ",
                   text::QuoteAll(names));
    }
    // Such a signature has one string input, which would pass for a column of text.
    const auto& inputs = signature->second.inputs();
    const std::string& method = signature->second.method();
    if (inputs.size() == 1 &&
        tables::DatatypeOfTensorFlow(inputs.begin()->second.type_code()) == Datatype::kBytes &&
        (inputs.contains("examples") || method.ends_with("/classify") ||
         method.ends_with("/regress"))) {
      return Error(reason::kModelMismatch, "the signature ",
                   text::Quote(request.model().signature()),
                   " takes serialised tf.Example records, which cannot be sent; export a signature "
                   "with one tensor per feature, and name it (--signature)");
    }
    return Description{kTensorFlowServer, "TensorFlow Serving",
                       SortedSpecs(signature->second.inputs()),
                       SortedSpecs(signature->second.outputs())};
  }

  WireMessage Encode(const v1::Model& model, const CallPlan& plan, Rows rows,
                     const Dictionary& texts) const override {
    tfs::PredictRequest request;
    *request.mutable_model() = ChoiceOf(model);
    if (!plan.output_before.empty()) request.add_wanted_outputs(plan.output_before);
    if (!plan.output.empty()) request.add_wanted_outputs(plan.output);
    for (const InputPlan& input : plan.inputs) {
      tfs::Tensor& tensor = (*request.mutable_inputs())[input.name];
      tensor.set_type_code(Info(input.type).tensorflow_code);
      for (const int64_t size : ShapeOf(plan, input, rows.size()))
        tensor.mutable_shape()->add_axes()->set_size(size);
      if (!plan.typed && input.type != Datatype::kBytes) {
        tensor.set_raw(RawContents(input, rows, texts));
      } else if (input.type == Datatype::kFp16 || input.type == Datatype::kBf16) {
        ForEachCell(input, rows, [&](core::Cell cell) {
          tensor.add_halves(static_cast<int32_t>(WireBits(cell, input.type)));
        });
      } else {
        FillTyped(input, rows, texts, tensor);
      }
    }
    return {PredictionPath("Predict"), request.SerializeAsString()};
  }

  absl::StatusOr<Readings> Decode(const CallPlan& plan, const WireMessage& message,
                                  int rows) const override {
    PredictOutputs outputs;
    return outputs.Parse(message.body) ? outputs.Read(plan, rows) : GarbledReply();
  }
};

}  // namespace

const Protocol& kTensorFlowServingProtocol = TensorFlowServingProtocol();

}  // namespace ishap::model
