#include "server/model/protocol/protocol.h"

#include "core/base/text/unicode.h"
#include "server/model/protocol/binding.h"

namespace ishap::model {

absl::StatusOr<std::vector<CallPlan>> Protocol::Plans(const Target& target,
                                                      const Description& description,
                                                      std::span<const ColumnInfo> columns,
                                                      const std::string& output) const {
  return PlanCalls(description, target.model.binding(), columns, output);
}

std::vector<const Protocol*> ProtocolsOf(const Target& target) {
  v1::Protocol stated = target.model.protocol();
  std::vector<const Protocol*> all{&OpenInference(), &TensorFlowServing(), &TorchServe()};
  if (target.route.http) {
    if (stated == v1::PROTOCOL_TENSORFLOW_SERVING) stated = v1::PROTOCOL_KSERVE_V1;
    if (stated == v1::PROTOCOL_TORCHSERVE) stated = v1::PROTOCOL_OPEN_INFERENCE;
    all = {&OpenInferenceOverHttp(), &KServeV1()};
  }
  if (target.IsOneRoute()) {
    all = {&Mlflow(), &SageMaker(), &JsonRoute()};
    if (stated == v1::PROTOCOL_UNSPECIFIED &&
        (!target.url.path.ends_with("/invocations") ||
         target.model.binding().request_format() != v1::REQUEST_FORMAT_UNSPECIFIED))
      stated = v1::PROTOCOL_JSON;
  }
  if (stated != v1::PROTOCOL_UNSPECIFIED)
    std::erase_if(all, [&](const Protocol* protocol) { return protocol->id() != stated; });
  return all;
}

ServerKind KindOfServer(const std::string& server) {
  const std::string name = text::CaseFold(server);
  if (name.find("mlserver") != std::string::npos) return ServerKind::kMlServer;
  if (name == "ishap-python") return ServerKind::kPrivate;
  if (name.find("kserve") != std::string::npos) return ServerKind::kKServe;
  return name.find("triton") != std::string::npos ? ServerKind::kTriton : ServerKind::kOther;
}

// Seldon and ModelMesh route by headers.
bool MayBeProxy(const Target& target, const Description& description) {
  return description.inputs.empty() || std::ranges::any_of(target.headers, [](const auto& header) {
           return header.first == "seldon-model" || header.first.starts_with("mm-");
         });
}

}  // namespace ishap::model
