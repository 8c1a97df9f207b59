#include "server/model/target/platform.h"

#include <fnmatch.h>

#include <algorithm>

namespace ishap::model {
namespace {

constexpr Platform kSageMaker{.kind = Platform::Kind::kSageMaker,
                              .most_call_bytes = 4'000'000,  // serverless; others take 6 MiB
                              .version_header = "x-amzn-invoked-production-variant",
                              .pin_header = "x-amzn-sagemaker-target-variant",
                              .permission = "sagemaker:InvokeEndpoint"};

constexpr Platform kVertexAi{.kind = Platform::Kind::kVertexAi,
                             .most_call_bytes = 1'500'000,
                             .version_header = "x-vertex-ai-deployed-model-id",
                             .body_mark = R"({"parameters":{"ishap_synthetic":true}})",
                             .permission = "aiplatform.endpoints.predict"};
constexpr size_t kDedicatedVertexBytes = 10'000'000;

constexpr Platform kAzureMl{
    .kind = Platform::Kind::kAzureMl,
    .most_call_bytes = 5'000'000,  // what an endpoint takes in a second
    .usual_calls = 1,              // a default deployment takes two, and production needs one
    .version_header = "azureml-model-deployment",
    .pin_header = "azureml-model-deployment",
    .permission = "Microsoft.MachineLearningServices/workspaces/onlineEndpoints/score/action"};

constexpr Platform kDatabricks{.kind = Platform::Kind::kDatabricks,
                               .most_call_bytes = 16'000'000,
                               .version_header = "served-model-name",
                               .body_mark = R"({"client_request_id":"ishap-synthetic"})",
                               .permission = "CAN QUERY"};

}  // namespace

Platform PlatformAt(const std::string& host, const std::string& path, bool is_azure) {
  const auto is_like = [&](const char* pattern) { return fnmatch(pattern, path.c_str(), 0) == 0; };
  if (is_like("*/serving-endpoints/*/invocations")) return kDatabricks;
  if (is_like("/endpoints/*/invocations")) return kSageMaker;
  if (is_like("*/projects/*/locations/*/endpoints/*:*[pP]redict")) {
    Platform platform = kVertexAi;
    if (host.ends_with(".prediction.vertexai.goog"))
      platform.most_call_bytes = kDedicatedVertexBytes;
    // The body of :rawPredict is the container's own.
    if (!path.ends_with(":predict")) platform.body_mark = "";
    return platform;
  }
  if (is_azure || host.find(".inference.ml.azure.") != std::string::npos) return kAzureMl;
  if (path != "/score") return {};
  Platform platform = kAzureMl;
  platform.is_guess = true;
  platform.most_call_bytes = Platform().most_call_bytes;
  platform.usual_calls = Platform().usual_calls;
  return platform;
}

void MarkSynthetic(const Platform& platform, const std::string& id, Headers& headers) {
  headers.emplace_back("x-ishap-synthetic", "true");
  const bool is_sagemaker = platform.kind == Platform::Kind::kSageMaker;
  if (!is_sagemaker && platform.kind != Platform::Kind::kAzureMl) return;
  const char* key = is_sagemaker ? "x-amzn-sagemaker-custom-attributes" : "x-ms-client-request-id";
  // The model may parse a value of the user's own, so that stays as it is.
  if (std::ranges::count(headers, key, &Headers::value_type::first) == 0)
    headers.emplace_back(key, is_sagemaker ? "ishap-synthetic=true" : "ishap-synthetic-" + id);
}

}  // namespace ishap::model
