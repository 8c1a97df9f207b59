#include <future>

#include "core/base/text/display.h"
#include "server/errors.h"
#include "server/model/protocol/outputs.h"
#include "server/model/protocol/tensors.h"
#include "wire/open_inference.pb.h"

namespace ishap::model {
namespace {

namespace oip = wire::oip;

template <typename Answer>
absl::StatusOr<Answer> Ask(const ServerLink& link, const std::string& method,
                           const oip::ModelQuery& query) {
  ISHAP_ASSIGN(const WireMessage message, link.ask({method, query.SerializeAsString()}));
  Answer answer;
  if (!answer.ParseFromString(message.body)) return GarbledReply();
  return answer;
}

template <typename Tensors>
std::vector<TensorSpec> SpecsOf(const Tensors& tensors) {
  std::vector<TensorSpec> specs;
  for (const auto& tensor : tensors) {
    specs.push_back({tensor.name(),
                     tables::DatatypeNamed(tensor.datatype()),
                     {tensor.shape().begin(), tensor.shape().end()}});
  }
  return specs;
}

bool HasTypedField(Datatype type) { return type != Datatype::kFp16 && type != Datatype::kBf16; }

class InferOutputs final : public Outputs {
 public:
  bool Parse(const std::string& body) {
    if (!reply_.ParseFromString(body)) return false;
    specs_ = SpecsOf(reply_.outputs());
    version_ = text::Printable(reply_.model_version());
    return true;
  }

 private:
  bool is_raw() const { return reply_.raw_outputs_size() == reply_.outputs_size(); }
  const std::string& raw(size_t output) const {
    return reply_.raw_outputs(static_cast<int>(output));
  }
  const oip::Tensor& tensor(size_t output) const {
    return reply_.outputs(static_cast<int>(output));
  }

  std::vector<double> Numbers(size_t output, size_t /*count*/) const override {
    return is_raw() ? RawNumbers(raw(output), specs_[output].type.value_or(Datatype::kFp64))
                    : TypedNumbers(tensor(output).typed());
  }

  std::vector<std::string> Texts(size_t output) const override {
    const auto& typed = tensor(output).typed().texts();
    return is_raw() ? RawTexts(raw(output)) : std::vector(typed.begin(), typed.end());
  }

  std::vector<std::string> ClassNames(size_t output) const override {
    const auto& parameters = tensor(output).parameters();
    std::vector<std::string> names;
    while (true) {
      const auto name = parameters.find(absl::StrCat("class_name_", names.size()));
      if (name == parameters.end()) return names;
      names.push_back(name->second.text());
    }
  }

  bool HoldsFields(size_t output) const override {
    return tensor(output).parameters().contains("holds_fields");
  }

  oip::InferReply reply_;
};

class OpenInferenceProtocol final : public Protocol {
 public:
  OpenInferenceProtocol(v1::Protocol id, const char* service) : id_(id), service_(service) {}

  v1::Protocol id() const override { return id_; }
  bool repeats_version() const override { return id_ == v1::PROTOCOL_OPEN_INFERENCE; }

  absl::StatusOr<Description> Describe(const ServerLink& link) const override {
    oip::ModelQuery query;
    query.set_name(link.target.model.name());
    query.set_version(link.target.model.version());
    auto asked = std::async(std::launch::async, [&] {
      return Ask<oip::ServerInfo>(link, service_ + "ServerMetadata", {});
    });
    const auto model = Ask<oip::ModelInfo>(link, service_ + "ModelMetadata", query);
    const auto server = asked.get();
    // Metadata is optional, but a server that knows neither method speaks another protocol.
    const bool speaks_without_metadata = absl::IsUnimplemented(model.status()) && server.ok();
    if (!model.ok() && !speaks_without_metadata) return model.status();
    // The kind decides which output is explained, so it must not be lost to a transient failure.
    if (!server.ok() && Interpret(server.status()).is_transient()) return server.status();

    Description description;
    if (server.ok()) {
      description.server = ServerNamed(server->name());
      description.server_name =
          text::Printable(absl::StrCat(server->name(), " ", server->version()));
    }
    if (model.ok()) {
      description.inputs = SpecsOf(model->inputs());
      description.outputs = SpecsOf(model->outputs());
    }
    description.typed_only = id_ == v1::PROTOCOL_TORCHSERVE;
    if (!server.ok() && !description.typed_only && MayBeProxy(link.target, description))
      description.server = kProxyServer;
    if (description.server.has_config) {
      const auto config = Ask<oip::TritonConfig>(link, service_ + "ModelConfig", query);
      if (!config.ok() && Interpret(config.status()).is_transient()) return config.status();
      if (!config.ok()) return description;
      description.max_batch_rows = std::max(0, config->limits().max_batch_size());
      for (const auto& input : config->limits().inputs()) {
        const auto spec = std::ranges::find(description.inputs, input.name(), &TensorSpec::name);
        if (spec != description.inputs.end()) spec->optional = input.is_optional();
      }
    }
    return description;
  }

  std::optional<WireMessage> EmptyCall(const Target& target) const override {
    oip::InferRequest request;
    request.set_model_name(target.model.name());
    request.set_model_version(target.model.version());
    return WireMessage{service_ + "ModelInfer", request.SerializeAsString()};
  }

  WireMessage Encode(const v1::Model& model, const CallPlan& plan, Rows rows,
                     const Dictionary& texts) const override {
    oip::InferRequest request;
    request.set_model_name(model.name());
    request.set_model_version(model.version());
    auto& parameters = *request.mutable_parameters();
    if (const char* type = plan.content_type()) parameters["content_type"].set_text(type);
    for (const auto& [key, value] : model.binding().parameters()) parameters[key].set_text(value);
    for (const auto& [key, value] : model.binding().integer_parameters())
      parameters[key].set_integer(value);
    for (const auto& [key, value] : model.binding().boolean_parameters())
      parameters[key].set_boolean(value);
    for (const auto& [key, value] : model.binding().float_parameters())
      parameters[key].set_number(value);
    for (const std::string& name : plan.NamedOutputs()) request.add_outputs()->set_name(name);

    // Raw and typed contents cannot be mixed.
    const bool typed =
        plan.typed && std::ranges::all_of(plan.inputs, HasTypedField, &InputPlan::type);
    for (const InputPlan& input : plan.inputs) {
      oip::Tensor& tensor = *request.add_inputs();
      tensor.set_name(input.name);
      tensor.set_datatype(Info(input.type).name);
      for (const int64_t size : ShapeOf(plan, input, rows.size())) tensor.add_shape(size);
      if (plan.content_type() != nullptr && input.type == Datatype::kBytes)
        (*tensor.mutable_parameters())["content_type"].set_text("str");
      if (!typed) {
        request.add_raw_inputs(RawContents(input, rows, texts));
        continue;
      }
      oip::TypedValues& values = *tensor.mutable_typed();
      FillTyped(input, rows, texts, values);
      if (input.type == Datatype::kUint8 || input.type == Datatype::kUint16) {
        values.mutable_unsigned_ints()->Add(values.ints().begin(), values.ints().end());
        values.clear_ints();
      }
    }
    return {service_ + "ModelInfer", request.SerializeAsString()};
  }

  absl::StatusOr<Readings> Decode(const CallPlan& plan, const WireMessage& message,
                                  int rows) const override {
    InferOutputs outputs;
    return outputs.Parse(message.body) ? outputs.Read(plan, rows) : GarbledReply();
  }

  std::vector<std::string> DecodeLabels(const CallPlan& plan,
                                        const WireMessage& message) const override {
    InferOutputs outputs;
    return outputs.Parse(message.body) ? outputs.Labels(plan.output) : std::vector<std::string>();
  }

 private:
  v1::Protocol id_;
  std::string service_;
};

}  // namespace

const Protocol& kOpenInferenceProtocol =
    OpenInferenceProtocol(v1::PROTOCOL_OPEN_INFERENCE, "/inference.GRPCInferenceService/");
const Protocol& kTorchServeProtocol = OpenInferenceProtocol(
    v1::PROTOCOL_TORCHSERVE, "/org.pytorch.serve.grpc.openinference.GRPCInferenceService/");

}  // namespace ishap::model
