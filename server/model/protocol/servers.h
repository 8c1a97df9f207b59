#pragma once

#include <string>

#include "ishap/v1/explain.pb.h"

namespace ishap::model {

// How one kind of model server departs from its protocol. The defaults are an unknown server's.
struct Server {
  bool is_known = false;
  bool is_private = false;        // it serves no one else
  bool has_one_protocol = false;  // a refusal is no reason to try another
  bool survives_cancelling = true;
  bool may_merge_calls = false;  // of several callers
  bool has_config = false;       // with the batch limit and the optional inputs
  bool may_hide_models = false;  // It serves some models only under /v1.

  bool makes_data_frames = true;
  bool frames_need_typed_contents = false;
  bool may_take_bytes_unasked = false;  // over HTTP, without listing the extension
  v1::Gap missing_number = v1::GAP_NULL;
  bool takes_null_text = true;
  bool takes_empty_text = true;

  // Outputs that it serves without listing them, if any.
  const char* unlisted_labels = nullptr;
  const char* unlisted_probabilities = nullptr;
  const char* how_to_get_probabilities = "name the output that holds probabilities, or serve one";
};

// A cancelled call crashes MLServer's response loop, and with it other callers' requests. A proxy
// may have MLServer behind it, and is treated with the same care.
inline constexpr Server kProxyServer{.has_one_protocol = true,
                                     .survives_cancelling = false,
                                     .may_merge_calls = true,
                                     .unlisted_labels = "predict",
                                     .unlisted_probabilities = "predict_proba"};

inline constexpr Server kKServe{.is_known = true,
                                .may_hide_models = true,
                                .frames_need_typed_contents = true,
                                .may_take_bytes_unasked = true,
                                .how_to_get_probabilities =
                                    "set PREDICT_PROBA=true on KServe's sklearnserver, or train "
                                    "XGBoost with a probability objective"};

inline constexpr Server kTensorFlowServer{.is_known = true,
                                          .makes_data_frames = false,
                                          .missing_number = v1::GAP_NAN,
                                          .takes_null_text = false};

inline constexpr Server kMlflowServer{
    .is_known = true,
    .how_to_get_probabilities = "save it with pyfunc_predict_fn=\"predict_proba\""};

inline constexpr Server kTextEmbeddingsInference{
    .is_known = true, .has_one_protocol = true, .takes_empty_text = false};

// By the name that an Open Inference server gives itself.
Server ServerNamed(const std::string& name);

}  // namespace ishap::model
