#include "absl/strings/numbers.h"
#include "core/base/text/display.h"
#include "server/errors.h"
#include "server/model/protocol/http/body_writer.h"
#include "server/model/protocol/http/json.h"

namespace ishap::model {
namespace {

constexpr const char* kJsonLengthHeader = "inference-header-content-length";

int64_t WholeNumberOf(const Json& value) {
  return value.is_number_integer() ? value.get<int64_t>() : -1;
}

std::vector<TensorSpec> SpecsOfJson(const Json& tensors) {
  std::vector<TensorSpec> specs;
  for (const Json& tensor : ItemsOf(tensors)) {
    specs.push_back(
        {TextOf(Member(tensor, "name")), DatatypeNamed(TextOf(Member(tensor, "datatype"))), {}});
    for (const Json& size : ItemsOf(Member(tensor, "shape")))
      specs.back().shape.push_back(WholeNumberOf(size));
  }
  return specs;
}

// JSON, and after it the tensors that travel as bytes.
struct RestReply {
  Json json;
  std::vector<TensorSpec> outputs;
  std::vector<std::optional<std::string>> raw;

  static absl::StatusOr<RestReply> Parse(const WireMessage& message) {
    size_t next = 0;
    if (!absl::SimpleAtoi(message.Header(kJsonLengthHeader), &next) || next > message.body.size())
      next = message.body.size();
    RestReply reply;
    ISHAP_ASSIGN(reply.json, ParseReply(message.body.substr(0, next)));
    reply.outputs = SpecsOfJson(Member(reply.json, "outputs"));
    for (const Json& output : ItemsOf(Member(reply.json, "outputs"))) {
      const int64_t size = WholeNumberOf(Member(Member(output, "parameters"), "binary_data_size"));
      reply.raw.emplace_back();
      if (size < 0) continue;
      if (std::cmp_greater(size, message.body.size() - next)) return GarbledReply();
      reply.raw.back() = message.body.substr(next, size);
      next += size;
    }
    return reply;
  }

  const Json& Data(size_t output) const { return Member(json["outputs"][output], "data"); }

  std::vector<double> Numbers(size_t output, Datatype type) const {
    if (const std::optional<std::string>& bytes = raw[output]) return RawNumbers(*bytes, type);
    std::vector<double> numbers;
    if (!Data(output).is_array() || !AppendNumbers(Data(output), numbers)) numbers.clear();
    return numbers;
  }
};

class OpenInferenceRest final : public Protocol {
 public:
  v1::Protocol id() const override { return v1::PROTOCOL_OPEN_INFERENCE; }

  absl::StatusOr<Description> Describe(Caller& caller) const override {
    const Target& target = caller.target();
    const auto model = AskForJson(caller, target.ModelPath("/v2"));
    if (!model.ok() && !absl::IsNotFound(model.status()) && !absl::IsUnimplemented(model.status()))
      return model.status();
    const auto asked = AskForJson(caller, target.Prefix() + "/v2");
    // The kind decides which output is explained, so it must not be lost to a passing failure.
    if (!asked.ok() && Interpret(asked.status()).passing()) return asked.status();
    const Json server = asked.value_or(Json());
    const std::string name = TextOf(Member(server, "name"));
    if (!model.ok() || !model->contains("name")) {
      // KServe knows some models under /v1 alone.
      if (!name.empty() && KindOfServer(name) != ServerKind::kKServe && !model.ok())
        return absl::NotFoundError(model.status().message());
      return absl::UnimplementedError(model.status().message());
    }
    Description description{
        .kind = KindOfServer(name),
        .server =
            name.empty() ? "" : text::Printable(name + " " + TextOf(Member(server, "version"))),
        .inputs = SpecsOfJson(Member(*model, "inputs")),
        .outputs = SpecsOfJson(Member(*model, "outputs"))};
    const Json::array_t& extensions = ItemsOf(Member(server, "extensions"));
    description.typed_only =
        std::find(extensions.begin(), extensions.end(), "binary_tensor_data") == extensions.end();
    if (name.empty() && MayBeProxy(target, description))
      description.kind = ServerKind::kBehindProxy;
    if (description.kind == ServerKind::kTriton)
      AddTritonConfig(AskForJson(caller, target.ModelPath("/v2") + "/config").value_or(Json()),
                      description);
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
      plan.http.gap = binding.gap() != v1::GAP_UNSPECIFIED      ? binding.gap()
                      : description.kind == ServerKind::kTriton ? v1::GAP_NAN
                                                                : v1::GAP_NULL;
    }
    // Recent releases of KServe take bytes without saying so.
    if (description.kind == ServerKind::kKServe && !plans[0].data_frame &&
        binding.encoding() == v1::ENCODING_UNSPECIFIED && !binding.plain_calls())
      plans.insert(plans.begin(), CallPlan(plans[0]))->typed = false;
    return plans;
  }

  WireMessage Encode(const v1::Model& model, const CallPlan& plan, Rows rows,
                     const Dictionary& texts) const override {
    Json rest{{"parameters", plan.data_frame ? Json{{"content_type", "pd"}} : Json::object()}};
    rest["parameters"].update(ParametersOf(model.binding()));
    if (!plan.typed) rest["parameters"]["binary_data_output"] = true;
    for (const std::string& output : {plan.output_before, plan.output}) {
      if (!output.empty()) rest["outputs"].push_back({{"name", output}});
    }
    std::string body = R"({"inputs":[)";
    std::string raw;
    for (const InputPlan& input : plan.inputs) {
      Json tensor{{"name", input.name},
                  {"datatype", Info(input.type).name},
                  {"shape", ShapeOf(plan, input, rows.size())}};
      if (plan.data_frame && input.type == Datatype::kBytes)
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

  absl::StatusOr<Reply> Decode(const CallPlan& plan, const WireMessage& message,
                               int rows) const override {
    ISHAP_ASSIGN(const RestReply answer, RestReply::Parse(message));
    ISHAP_ASSIGN(const size_t chosen, ChooseOutput(answer.outputs, plan));
    const TensorSpec& output = answer.outputs[chosen];
    ISHAP_ASSIGN(const size_t count, CheckOutput(output, plan, rows));
    ISHAP_ASSIGN(Reply reply,
                 MakeReply(output, answer.Numbers(chosen, output.type.value_or(Datatype::kFp64)),
                           count, rows));
    reply.version = text::Printable(TextOf(Member(answer.json, "model_version")));
    return reply;
  }

  std::vector<std::string> DecodeLabels(const CallPlan& plan,
                                        const WireMessage& message) const override {
    const auto answer = RestReply::Parse(message);
    for (size_t k = 0; answer.ok() && k < answer->outputs.size(); ++k) {
      const std::optional<Datatype> type = answer->outputs[k].type;
      if (answer->outputs[k].name != plan.output || !type) continue;
      if (type != Datatype::kBytes) return SpellLabels(answer->Numbers(k, *type), *type);
      if (const std::optional<std::string>& bytes = answer->raw[k]) return RawTexts(*bytes);
      std::vector<std::string> labels;
      for (const Json& label : ItemsOf(answer->Data(k))) labels.push_back(LabelOf(label));
      return labels;
    }
    return {};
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

const Protocol& OpenInferenceOverHttp() {
  static const OpenInferenceRest protocol;
  return protocol;
}

}  // namespace ishap::model
