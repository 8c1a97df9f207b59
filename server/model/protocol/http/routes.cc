// The HTTP protocols that differ only in their paths and in the bodies that they take.

#include "absl/strings/numbers.h"
#include "server/errors.h"
#include "server/model/protocol/http/formatted.h"
#include "server/model/protocol/http/json.h"

namespace ishap::model {
namespace {

std::optional<Datatype> DatatypeOfTensorFlowName(const std::string& name) {
  if (name == "DT_FLOAT") return Datatype::kFp32;
  if (name == "DT_DOUBLE") return Datatype::kFp64;
  if (name == "DT_HALF") return Datatype::kFp16;
  if (name == "DT_BFLOAT16") return Datatype::kBf16;
  if (name == "DT_STRING") return Datatype::kBytes;
  return name.starts_with("DT_") ? tables::DatatypeNamed(name.substr(3)) : std::nullopt;
}

std::vector<TensorSpec> SpecsOfSignature(const Json& tensors) {
  std::vector<TensorSpec> specs;
  for (auto tensor = tensors.begin(); tensors.is_object() && tensor != tensors.end(); ++tensor) {
    TensorSpec& spec = specs.emplace_back(
        TensorSpec{tensor.key(), DatatypeOfTensorFlowName(TextOf(Member(*tensor, "dtype"))), {}});
    const Json& shape = Member(*tensor, "tensor_shape");
    for (const Json& axis : ItemsOf(Member(shape, "dim"))) {
      int64_t size = 0;
      spec.shape.push_back(absl::SimpleAtoi(LabelOf(Member(axis, "size")), &size) ? size : -1);
    }
    if (Member(shape, "unknown_rank") == Json(true)) spec.shape = {-1, -1};
  }
  return specs;
}

// The bodies of KServe and Vertex AI.
std::vector<BodyShape> InstancesShapes(std::span<const ColumnInfo> columns) {
  if (HasTensors(columns)) {
    const auto format =
        columns.size() == 1 ? v1::REQUEST_FORMAT_VALUES : v1::REQUEST_FORMAT_RECORDS;
    return {{format, "/instances", {}}};
  }
  // KServe makes a DataFrame of an instance that maps each column to a list.
  std::vector<BodyShape> shapes{{v1::REQUEST_FORMAT_ROWS, "/instances", {}},
                                {v1::REQUEST_FORMAT_COLUMNS, "/instances/0", {}},
                                {v1::REQUEST_FORMAT_RECORDS, "/instances", {}}};
  // In one array with text, NumPy would make text of the numbers.
  if (std::ranges::any_of(columns, [](const ColumnInfo& column) {
        return column.type == Datatype::kBytes || !column.fits_double;
      }))
    std::rotate(shapes.begin(), shapes.begin() + 1, shapes.end());
  if (IsOneText(columns))
    shapes.insert(shapes.begin(), {v1::REQUEST_FORMAT_VALUES, "/instances", {}});
  return shapes;
}

// The bodies of MLflow, which Azure ML has under another name.
std::vector<BodyShape> MlflowShapes(std::span<const ColumnInfo> columns, const char* frames,
                                    const char* arrays) {
  const BodyShape frame{v1::REQUEST_FORMAT_SPLIT, frames, {}};
  const BodyShape values{v1::REQUEST_FORMAT_VALUES, arrays, {}};
  const BodyShape rows{v1::REQUEST_FORMAT_ROWS, arrays, {}};
  const BodyShape named{v1::REQUEST_FORMAT_COLUMNS, arrays, {}};
  if (IsOneText(columns)) return {values, frame, rows};
  if (!HasTensors(columns)) return {frame, rows};
  if (columns.size() == 1) return {values, named, frame};
  return {named, frame};
}

class KServeV1Protocol final : public FormattedProtocol {
 public:
  v1::Protocol id() const override { return v1::PROTOCOL_KSERVE_V1; }

  absl::StatusOr<Description> Describe(const ServerLink& link) const override {
    const Target& target = link.target;
    const auto status = AskForJson(link, target.ModelPath("/v1"));
    // A gateway may pass on nothing but predictions, and those tell of a wrong name as well.
    if (absl::IsNotFound(status.status()))
      return absl::UnimplementedError(status.status().message());
    if (!status.ok()) return status.status();
    if (!status->contains("model_version_status")) return Description{.server = kKServe};
    ISHAP_ASSIGN(const Json metadata, AskForJson(link, target.ModelPath("/v1") + "/metadata"));
    const std::string& stated = target.model.binding().signature();
    const Json& signature =
        Member(Member(Member(Member(metadata, "metadata"), "signature_def"), "signature_def"),
               stated.empty() ? "serving_default" : stated);
    return Description{.server = kTensorFlowServer,
                       .inputs = SpecsOfSignature(Member(signature, "inputs")),
                       .outputs = SpecsOfSignature(Member(signature, "outputs"))};
  }

 private:
  std::string Path(const Target& target) const override {
    return target.ModelPath("/v1") + ":predict";
  }

  std::vector<BodyShape> Shapes(const Description& description,
                                std::span<const ColumnInfo> columns) const override {
    if (!description.inputs.empty()) return {{v1::REQUEST_FORMAT_COLUMNS, "/inputs", {}}};
    return InstancesShapes(columns);
  }
};

// This route has no metadata, so only trial rows can show which server it is.
class InvocationsProtocol : public FormattedProtocol {
  std::string Path(const Target& target) const override {
    return target.url.path == "/" ? "/invocations" : target.url.path;
  }
};

class MlflowProtocol final : public InvocationsProtocol {
 public:
  v1::Protocol id() const override { return v1::PROTOCOL_MLFLOW; }
  absl::StatusOr<Description> Describe(const ServerLink& /*link*/) const override {
    return Description{.server = kMlflowServer};
  }

  // MLflow's own errors show that it understood the names. The model must then ask for an array.
  bool MayDropNames(const std::string& refusal) const override {
    if (!Mentions(refusal, {"bad_request", "invalid_parameter_value", "internal_error"}))
      return Protocol::MayDropNames(refusal);
    return Mentions(refusal, {"tensor", "ndarray", "slice(", "'dataframe'", "not dataframe",
                              "to dataframe"}) &&
           !Mentions(refusal, {"feature name", "feature_names"});
  }

 private:
  std::vector<BodyShape> Shapes(const Description& /*description*/,
                                std::span<const ColumnInfo> columns) const override {
    return MlflowShapes(columns, "/dataframe_split", "/inputs");
  }
};

class SageMakerProtocol final : public InvocationsProtocol {
 public:
  v1::Protocol id() const override { return v1::PROTOCOL_SAGEMAKER; }
  absl::StatusOr<Description> Describe(const ServerLink& /*link*/) const override {
    return Description();
  }

 private:
  std::vector<BodyShape> Shapes(const Description& /*description*/,
                                std::span<const ColumnInfo> /*columns*/) const override {
    return {{v1::REQUEST_FORMAT_CSV, "", {}}};
  }
};

class TextEmbeddingsProtocol final : public FormattedProtocol {
 public:
  v1::Protocol id() const override { return v1::PROTOCOL_JSON; }

  // This server describes itself at another path beside its route.
  absl::StatusOr<Description> Describe(const ServerLink& link) const override {
    const std::string& path = link.target.url.path;
    const auto info = AskForJson(link, path.substr(0, path.rfind('/')) + "/info");
    if (!info.ok() && Interpret(info.status()).is_transient()) return info.status();
    const Json most_texts = Member(info.value_or(Json()), "max_client_batch_size");
    if (!most_texts.is_number_unsigned()) return absl::UnimplementedError("");
    return Description{.server = kTextEmbeddingsInference,
                       .server_name = "text-embeddings-inference",
                       .max_batch_rows = static_cast<int>(
                           std::min<uint64_t>(most_texts.get<uint64_t>(), INT32_MAX))};
  }

 private:
  // A flat list of two texts would be one pair to it.
  std::vector<BodyShape> Shapes(const Description& /*description*/,
                                std::span<const ColumnInfo> /*columns*/) const override {
    return {{v1::REQUEST_FORMAT_ROWS, "/inputs", {}}};
  }
};

class JsonRouteProtocol final : public FormattedProtocol {
 public:
  v1::Protocol id() const override { return v1::PROTOCOL_JSON; }

  absl::StatusOr<Description> Describe(const ServerLink& link) const override {
    Description description;
    const v1::Binding& binding = link.target.model.binding();
    const Platform& platform = link.target.platform;
    if (!platform.is_guess || binding.request_format() == v1::REQUEST_FORMAT_UNSPECIFIED)
      description.usual_bodies = platform.kind;
    // A platform passes on nothing but predictions.
    if (platform.kind != Platform::Kind::kNone && !platform.is_guess) return description;
    const bool settled =
        binding.request_format() != v1::REQUEST_FORMAT_UNSPECIFIED && !binding.inputs().empty();
    if (!settled) {
      ISHAP_ASSIGN(description.body_schema, AskForBodySchema(link));
    }
    return description;
  }

 private:
  std::vector<BodyShape> Shapes(const Description& description,
                                std::span<const ColumnInfo> columns) const override {
    if (description.usual_bodies == Platform::Kind::kVertexAi) return InstancesShapes(columns);
    if (description.usual_bodies == Platform::Kind::kAzureMl && description.body_schema.empty())
      return MlflowShapes(columns, "/input_data", "/input_data");
    return ShapesOfBody(description.body_schema, columns);
  }
};

}  // namespace

const Protocol& kKServeV1Protocol = KServeV1Protocol();
const Protocol& kMlflowProtocol = MlflowProtocol();
const Protocol& kSageMakerProtocol = SageMakerProtocol();
const Protocol& kTextEmbeddingsInferenceProtocol = TextEmbeddingsProtocol();
const Protocol& kJsonRouteProtocol = JsonRouteProtocol();

}  // namespace ishap::model
