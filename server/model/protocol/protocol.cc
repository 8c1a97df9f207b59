#include "server/model/protocol/protocol.h"

#include "server/model/protocol/binding.h"

namespace ishap::model {

absl::StatusOr<std::vector<CallPlan>> Protocol::Plans(const Target& target,
                                                      const Description& description,
                                                      std::span<const ColumnInfo> columns,
                                                      const std::string& output) const {
  return PlanCalls(description, target.model.binding(), columns, output);
}

bool Protocol::MayDropNames(const std::string& refusal) const {
  return !Mentions(refusal, {"feature name", "feature_names", "order", "column", "not in index"});
}

std::vector<const Protocol*> ProtocolsOf(const Target& target,
                                         std::span<const ColumnInfo> columns) {
  v1::Protocol stated = target.model.protocol();
  std::vector<const Protocol*> all{&kOpenInferenceProtocol, &kTensorFlowServingProtocol,
                                   &kTorchServeProtocol};
  if (target.route.http) {
    if (stated == v1::PROTOCOL_TENSORFLOW_SERVING) stated = v1::PROTOCOL_KSERVE_V1;
    if (stated == v1::PROTOCOL_TORCHSERVE) stated = v1::PROTOCOL_OPEN_INFERENCE;
    all = {&kOpenInferenceOverHttpProtocol, &kKServeV1Protocol};
  }
  if (target.IsOneRoute()) {
    if (stated == v1::PROTOCOL_RERANK) return {&kRerankProtocol};
    if (LooksLikeReranker(target, columns)) return {&kRerankProtocol, &kJsonRouteProtocol};
    all = {&kMlflowProtocol, &kSageMakerProtocol, &kJsonRouteProtocol};
    if (stated == v1::PROTOCOL_UNSPECIFIED &&
        (!target.url.path.ends_with("/invocations") ||
         target.model.binding().request_format() != v1::REQUEST_FORMAT_UNSPECIFIED))
      stated = v1::PROTOCOL_JSON;
    if (stated == v1::PROTOCOL_UNSPECIFIED && target.platform.kind == Platform::Kind::kDatabricks)
      stated = v1::PROTOCOL_MLFLOW;
    // text-embeddings-inference takes texts at these routes. A platform would pass on no question.
    const std::string route = target.url.path.substr(target.url.path.rfind('/'));
    const auto is_text = [](const ColumnInfo& column) { return column.type == Datatype::kBytes; };
    if (!columns.empty() && std::ranges::all_of(columns, is_text) &&
        target.platform.kind == Platform::Kind::kNone &&
        (route == "/predict" || route == "/" || route == "/invocations"))
      all.insert(all.begin(), &kTextEmbeddingsInferenceProtocol);
  }
  if (stated != v1::PROTOCOL_UNSPECIFIED)
    std::erase_if(all, [&](const Protocol* protocol) { return protocol->id() != stated; });
  return all;
}

// Seldon and ModelMesh route by headers.
bool MayBeProxy(const Target& target, const Description& description) {
  return description.inputs.empty() || std::ranges::any_of(target.headers, [](const auto& header) {
           return header.first == "seldon-model" || header.first.starts_with("mm-");
         });
}

}  // namespace ishap::model
