#include "server/model/protocol/servers.h"

#include "core/base/text/unicode.h"

namespace ishap::model {
namespace {

constexpr Server MlServer() {
  Server server = kProxyServer;
  server.is_known = true;
  server.how_to_get_probabilities =
      "ask for the output 'predict_proba'; for MLflow, save the model with "
      "pyfunc_predict_fn=\"predict_proba\"";
  return server;
}

constexpr Server kTriton{
    .is_known = true,
    .has_one_protocol = true,
    .has_config = true,
    .makes_data_frames = false,
    .missing_number = v1::GAP_NAN,
    .how_to_get_probabilities =
        "set the FIL parameter predict_proba to true, or name the output that holds probabilities"};

constexpr Server kOurPythonClient{
    .is_known = true,
    .is_private = true,
    .how_to_get_probabilities = "pass the model itself, or its predict_proba"};

}  // namespace

Server ServerNamed(const std::string& name) {
  const std::string folded = text::CaseFold(name);
  if (folded.find("mlserver") != std::string::npos) return MlServer();
  if (folded == "ishap-python") return kOurPythonClient;
  if (folded.find("kserve") != std::string::npos) return kKServe;
  if (folded.find("triton") != std::string::npos) return kTriton;
  if (folded.empty() || folded.starts_with("openvino") || folded.starts_with("torchserve"))
    return {};
  // MLServer's name is one of its settings, so any other may be an MLServer too.
  return {.survives_cancelling = false, .may_merge_calls = true};
}

}  // namespace ishap::model
