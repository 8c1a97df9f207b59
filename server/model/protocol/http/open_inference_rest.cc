#include "absl/strings/numbers.h"
#include "core/base/text/display.h"
#include "server/errors.h"
#include "server/model/protocol/http/body_writer.h"
#include "server/model/protocol/http/json.h"
#include "server/model/protocol/outputs.h"

namespace ishap::model {
namespace {

constexpr const char* kJsonLengthHeader = "inference-header-content-length";

int64_t WholeNumberOf(const Json& value) {
  return value.is_number_integer() ? value.get<int64_t>() : -1;
}

std::vector<TensorSpec> SpecsOfJson(const Json& tensors) {
  std::vector<TensorSpec> specs;
  for (const Json& tensor : ItemsOf(tensors)) {
    specs.push_back({TextOf(Member(tensor, "name")),
                     tables::DatatypeNamed(TextOf(Member(tensor, "datatype"))),
                     {}});
    for (const Json& size : ItemsOf(Member(tensor, "shape")))
      specs.back().shape.push_back(WholeNumberOf(size));
  }
  return specs;
}

// JSON, and after it the tensors that travel as bytes.
class RestOutputs final : public Outputs {
 public:
  absl::Status Parse(const WireMessage& message) {
    size_t next = 0;
    if (!absl::SimpleAtoi(message.Header(kJsonLengthHeader), &next) || next > message.body.size())
      next = message.body.size();
    ISHAP_ASSIGN(json_, ParseReply(message.body.substr(0, next)));
    specs_ = SpecsOfJson(Member(json_, "outputs"));
    version_ = text::Printable(TextOf(Member(json_, "model_version")));
    for (const Json& output : ItemsOf(Member(json_, "outputs"))) {
      const int64_t size = WholeNumberOf(Member(Member(output, "parameters"), "binary_data_size"));
      raw_.emplace_back();
      if (size < 0) continue;
      if (std::cmp_greater(size, message.body.size() - next)) return GarbledReply();
      raw_.back() = message.body.substr(next, size);
      next += size;
    }
    return absl::OkStatus();
  }

 private:
  const Json& Data(size_t output) const { return Member(json_["outputs"][output], "data"); }

  std::vector<double> Numbers(size_t output, size_t /*count*/) const override {
    if (const std::optional<std::string>& bytes = raw_[output])
      return RawNumbers(*bytes, specs_[output].type.value_or(Datatype::kFp64));
    std::vector<double> numbers;
    if (!Data(output).is_array() || !AppendNumbers(Data(output), numbers)) numbers.clear();
    return numbers;
  }

  std::vector<std::string> Texts(size_t output) const override {
    if (const std::optional<std::string>& bytes = raw_[output]) return RawTexts(*bytes);
    std::vector<std::string> texts;
    for (const Json& item : ItemsOf(Data(output))) texts.push_back(LabelOf(item));
    return texts;
  }

  Json json_;
  std::vector<std::optional<std::string>> raw_;
};

class OpenInferenceRest final : public Protocol {
 public:
  v1::Protocol id() const override { return v1::PROTOCOL_OPEN_INFERENCE; }
  bool repeats_version() const override { return true; }

  absl::StatusOr<Description> Describe(const ServerLink& link) const override {
    const Target& target = link.target;
    const auto model = AskForJson(link, target.ModelPath("/v2"));
    if (!model.ok() && !absl::IsNotFound(model.status()) && !absl::IsUnimplemented(model.status()))
      return model.status();
    const auto asked = AskForJson(link, target.Prefix() + "/v2");
    // The kind decides which output is explained, so it must not be lost to a transient failure.
    if (!asked.ok() && Interpret(asked.status()).is_transient()) return asked.status();
    const Json server = asked.value_or(Json());
    const std::string name = TextOf(Member(server, "name"));
    if (!model.ok() || !model->contains("name")) {
      if (!name.empty() && !ServerNamed(name).may_hide_models && !model.ok())
        return absl::NotFoundError(model.status().message());
      return absl::UnimplementedError(model.status().message());
    }
    Description description{
        .server = ServerNamed(name),
        .server_name =
            name.empty() ? "" : text::Printable(name + " " + TextOf(Member(server, "version"))),
        .inputs = SpecsOfJson(Member(*model, "inputs")),
        .outputs = SpecsOfJson(Member(*model, "outputs"))};
    const Json::array_t& extensions = ItemsOf(Member(server, "extensions"));
    description.typed_only =
        std::find(extensions.begin(), extensions.end(), "binary_tensor_data") == extensions.end();
    if (name.empty() && MayBeProxy(target, description)) description.server = kProxyServer;
    if (!description.server.has_config) return description;
    const auto config = AskForJson(link, target.ModelPath("/v2") + "/config");
    if (!config.ok() && Interpret(config.status()).is_transient()) return config.status();
    AddTritonConfig(config.value_or(Json()), description);
    return description;
  }

  absl::StatusOr<std::vector<CallPlan>> Plans(const Target& target, const Description& description,
                                              std::span<const ColumnInfo> columns,
                                              const std::string& output) const override {
    ISHAP_ASSIGN(std::vector<CallPlan> plans,
                 Protocol::Plans(target, description, columns, output));
    const v1::Binding& binding = target.model.binding();
    for (CallPlan& plan : plans) {
      plan.http.path = target.PathTo(target.ModelPath("/v2") + "/infer");
      plan.http.gap =
          binding.gap() != v1::GAP_UNSPECIFIED ? binding.gap() : description.server.missing_number;
    }
    if (description.server.may_take_bytes_unasked && plans[0].content_type() == nullptr &&
        binding.encoding() == v1::ENCODING_UNSPECIFIED && !binding.plain_calls())
      plans.insert(plans.begin(), CallPlan(plans[0]))->typed = false;
    return plans;
  }

  std::optional<WireMessage> EmptyCall(const Target& target) const override {
    return WireMessage{target.PathTo(target.ModelPath("/v2") + "/infer"),
                       R"({"inputs":[]})",
                       {{"content-type", "application/json"}}};
  }

  WireMessage Encode(const v1::Model& model, const CallPlan& plan, Rows rows,
                     const Dictionary& texts) const override {
    Json rest{{"parameters", Json::object()}};
    if (const char* type = plan.content_type()) rest["parameters"]["content_type"] = type;
    rest["parameters"].update(ParametersOf(model.binding()));
    if (!plan.typed) rest["parameters"]["binary_data_output"] = true;
    for (const std::string& output : plan.NamedOutputs()) {
      rest["outputs"].push_back({{"name", output}});
      // For Triton the request's parameter covers no output that is named, and JSON holds no FP16.
      if (!plan.typed) rest["outputs"].back()["parameters"]["binary_data"] = true;
    }
    std::string body = R"({"inputs":[)";
    std::string raw;
    for (const InputPlan& input : plan.inputs) {
      Json tensor{{"name", input.name},
                  {"datatype", Info(input.type).name},
                  {"shape", ShapeOf(plan, input, rows.size())}};
      if (plan.content_type() != nullptr && input.type == Datatype::kBytes)
        tensor["parameters"]["content_type"] = "str";
      if (!plan.typed) {
        const std::string bytes = RawContents(input, rows, texts);
        tensor["parameters"]["binary_data_size"] = bytes.size();
        raw += bytes;
      }
      absl::StrAppend(&body, body.ends_with('[') ? "{" : ",{",
                      plan.typed ? absl::StrCat(R"("data":)",
                                                BodyWriter(plan, rows, texts).WriteFlat(input), ",")
                                 : "",
                      Dump(tensor).substr(1));
    }
    absl::StrAppend(&body, "],", Dump(rest).substr(1));
    if (plan.typed)
      return {plan.http.path, std::move(body), {{"content-type", "application/json"}}};
    return {plan.http.path,
            body + raw,
            {{"content-type", "application/octet-stream"},
             {kJsonLengthHeader, absl::StrCat(body.size())}}};
  }

  absl::StatusOr<Readings> Decode(const CallPlan& plan, const WireMessage& message,
                                  int rows) const override {
    RestOutputs outputs;
    ISHAP_RETURN_IF_ERROR(outputs.Parse(message));
    return outputs.Read(plan, rows);
  }

  std::vector<std::string> DecodeLabels(const CallPlan& plan,
                                        const WireMessage& message) const override {
    RestOutputs outputs;
    return outputs.Parse(message).ok() ? outputs.Labels(plan.output) : std::vector<std::string>();
  }

 private:
  static void AddTritonConfig(const Json& config, Description& description) {
    description.max_batch_rows = static_cast<int>(
        std::clamp<int64_t>(WholeNumberOf(Member(config, "max_batch_size")), 0, INT32_MAX));
    for (const Json& input : ItemsOf(Member(config, "input"))) {
      const auto spec =
          std::ranges::find(description.inputs, TextOf(Member(input, "name")), &TensorSpec::name);
      if (spec != description.inputs.end())
        spec->optional = Member(input, "optional") == Json(true);
    }
  }
};

}  // namespace

const Protocol& kOpenInferenceOverHttpProtocol = OpenInferenceRest();

}  // namespace ishap::model
